"""`Index`, and building, saving and loading one."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """Pickles name these two here. They load late, so that reading a header needs no Numba."""
    if name in ("Index", "restored"):
        return getattr(importlib.import_module(f"{__name__}.index"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
