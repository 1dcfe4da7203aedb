"""What a run tells of itself in files: a page, a summary, and the rows that it dropped."""
