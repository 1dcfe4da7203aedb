"""A text as a plain value, with its names, character codes, words and alphabets."""
