"""Sorting suffixes, all of them or a sample, and the LCE of any two that were sorted."""
