"""One file for each job that is built on LCE queries."""
