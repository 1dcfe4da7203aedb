"""Between a file and its plain bytes: the one opener, compression, encodings and lines."""
