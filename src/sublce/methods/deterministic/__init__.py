"""§2: the deterministic trade-off. `method.py` has the query, and the other files its tables."""

# Pickles of release 1.0.0 name the class here.
from sublce.methods.deterministic.method import Deterministic

__all__ = ["Deterministic"]
