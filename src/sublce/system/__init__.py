"""Files, mappings, paging, limits and scratch space: what the operating system gives."""
