"""What several jobs use: minimizers, q-grams, the extender, and rows of results."""
