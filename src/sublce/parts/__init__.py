"""Building blocks that several methods and jobs share."""
