"""What every structure stands on: the view of a text, scanning, records and queries."""
