"""From results to what a user sees: tables, pictures and the formats of other tools."""
