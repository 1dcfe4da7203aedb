"""From what a user types to what a job takes: options, texts and patterns."""
