"""Longest common extensions in sublinear space, and the jobs that need them.

>>> import sublce
>>> sublce.build(b"abcabcabd").lce(0, 3)
5
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from sublce.moved import OldModules

if TYPE_CHECKING:
    from sublce import jit
    from sublce.corpus.corpus import Corpus, open_text
    from sublce.errors import FormatError
    from sublce.index.building import build
    from sublce.index.index import Index
    from sublce.jobs.alignment import Alignment, align, edit_distance
    from sublce.jobs.clean import clean
    from sublce.jobs.clean.table import clean_table
    from sublce.jobs.cleaned import Cleaned
    from sublce.jobs.contamination import contamination, decontaminate
    from sublce.jobs.derandomize import Fingerprint, derandomize
    from sublce.jobs.duplicates import duplicates, iter_duplicates
    from sublce.jobs.finder.finder import Finder, build_finder
    from sublce.jobs.loading import load
    from sublce.jobs.mems import iter_mems, iter_repeats, longest_common_substring, mems, repeats
    from sublce.jobs.palindromes import iter_palindromes, palindromes
    from sublce.jobs.runs import iter_runs, runs
    from sublce.jobs.satellites import iter_satellites, satellites
    from sublce.jobs.search import iter_search, search
    from sublce.jobs.sorting import iter_suffix_array, sort_suffixes
    from sublce.jobs.tandem_repeats import iter_tandem_repeats, tandem_repeats
    from sublce.jobs.tradeoff import tradeoff
    from sublce.text.text import Text

sys.meta_path.insert(0, OldModules())

__version__ = "2.0.0"
__all__ = [
    "Alignment",
    "Cleaned",
    "Corpus",
    "Finder",
    "Fingerprint",
    "FormatError",
    "Index",
    "Text",
    "align",
    "build",
    "build_finder",
    "clean",
    "clean_table",
    "contamination",
    "decontaminate",
    "derandomize",
    "duplicates",
    "edit_distance",
    "iter_duplicates",
    "iter_mems",
    "iter_palindromes",
    "iter_repeats",
    "iter_runs",
    "iter_satellites",
    "iter_search",
    "iter_suffix_array",
    "iter_tandem_repeats",
    "jit",
    "load",
    "longest_common_substring",
    "mems",
    "open_text",
    "palindromes",
    "repeats",
    "runs",
    "satellites",
    "search",
    "sort_suffixes",
    "tandem_repeats",
    "tradeoff",
]

# Names load on first use, because importing Numba takes most of a second.
_HOMES = {
    "index.building": ["build"],
    "errors": ["FormatError"],
    "index.index": ["Index"],
    "jobs.alignment": ["Alignment", "align", "edit_distance"],
    "jobs.clean": ["clean"],
    "jobs.clean.table": ["clean_table"],
    "jobs.cleaned": ["Cleaned"],
    "jobs.contamination": ["contamination", "decontaminate"],
    "jobs.duplicates": ["duplicates", "iter_duplicates"],
    "jobs.derandomize": ["Fingerprint", "derandomize"],
    "jobs.mems": ["iter_mems", "iter_repeats", "longest_common_substring", "mems", "repeats"],
    "jobs.palindromes": ["iter_palindromes", "palindromes"],
    "jobs.runs": ["iter_runs", "runs"],
    "jobs.satellites": ["iter_satellites", "satellites"],
    "jobs.search": ["iter_search", "search"],
    "jobs.sorting": ["iter_suffix_array", "sort_suffixes"],
    "jobs.tradeoff": ["tradeoff"],
    "jobs.tandem_repeats": ["iter_tandem_repeats", "tandem_repeats"],
    "jobs.finder.finder": ["Finder", "build_finder"],
    "jobs.loading": ["load"],
    "corpus.corpus": ["Corpus", "open_text"],
    "text.text": ["Text"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "jit":
            return importlib.import_module("sublce.jit")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"sublce.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'sublce' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
