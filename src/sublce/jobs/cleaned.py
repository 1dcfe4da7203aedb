"""What a job that writes a cleaned copy tells of it."""

import dataclasses
from collections.abc import Sequence

from sublce.text.names import InFields, Names, parts_of


@dataclasses.dataclass(frozen=True)
class Cleaned:
    """What `clean` found and did.

    The corpus had `rows`, with `records` and `symbols` in them. Of those symbols, `repeated` lay in
    the `ranges` that `duplicates` gives. Then `changed` rows were cut or annotated and `dropped`
    ones left out, which `removed` so many symbols, and `files` were written.

    >>> _ = Path("a.txt").write_text("Here we go. Again. Here we go. ")
    >>> cleaned = sublce.clean(Path("a.txt"), "cleaned", 10)
    >>> cleaned.changed, cleaned.dropped, cleaned.removed
    (1, 0, 12)
    """

    __module__ = "sublce"

    records: int
    symbols: int
    ranges: int
    repeated: int
    changed: int
    dropped: int
    removed: int
    files: int
    rows: int = 0  # which a pickle of release 1.1.0 lacks


def names_of_rows(names: Sequence[str]) -> Sequence[str]:
    """For each record, the name of its row: its own, without the place in that row."""
    parts = parts_of(names)
    return Names([p.rows if isinstance(p, InFields) else p for p in parts])
