"""`sync`: `synchronizing_set.py` chooses the samples, and `method.py` answers from them."""
