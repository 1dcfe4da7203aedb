"""Whether a saved file is of the kind that a command needs, before time is spent on the text."""

from pathlib import Path

from sublce.errors import FormatError
from sublce.index.saved import SavedIndex
from sublce.jobs.loading import is_finder


def require_index(path: Path) -> None:
    if is_finder(path):
        raise FormatError(f"{path} is a finder, not an LCE index; build one without --finder")


def require_finder(path: Path) -> None:
    if not is_finder(path):
        SavedIndex(path)
        raise FormatError(f"{path} is an LCE index, not a finder; build one with --finder 64")
