"""Files of tokens, and the companions that list their documents."""
