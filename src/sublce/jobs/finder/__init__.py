"""The finder: where passages of some least length occur, from the text's minimizers alone."""
