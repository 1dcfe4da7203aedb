"""From paths to a text, and from a text to its cleaned copy: resolve, read, write."""
