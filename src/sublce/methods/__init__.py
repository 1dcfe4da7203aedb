"""The table of methods. Each module defines `METHOD`, and is imported when it is first used."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sublce.methods.base import Method

MODULES = {
    "scan": "scan",
    "suffix-array": "suffix_array",
    "difference-cover": "difference_cover",
    "uniform-monte-carlo": "fingerprint.uniform_monte_carlo",
    "uniform-las-vegas": "fingerprint.uniform_las_vegas",
    "deterministic": "deterministic.method",
    "monte-carlo": "fingerprint.monte_carlo",
    "las-vegas": "fingerprint.las_vegas",
    "derandomized": "fingerprint.derandomized",
    "sync": "sync.method",
}
NAMES = ("auto", *MODULES)


def method_named(name: str) -> "Method":
    method: Method = importlib.import_module(f"{__name__}.{MODULES[name]}").METHOD
    return method
