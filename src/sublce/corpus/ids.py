"""An `id_field` that was given for one text, in the files of another."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sublce.formats.base import fields_in
from sublce.text.sources import File


def _has_ids(file: File) -> bool:
    wanted, paths = str(file.options.id_field), fields_in(file, with_integers=True)
    if file.format in ("csv", "tsv"):
        return wanted.casefold() in map(str.casefold, paths)
    # The rows of one JSON object lie in one of its lists.
    return wanted in paths or (
        file.format == "json" and wanted in (p.partition("[].")[2] for p in paths)
    )


def with_ids_where_present(files: Sequence[File]) -> list[File]:
    """A file whose first row has no such field keeps its row numbers. A folder's first decides."""
    has_ids: dict[Path, bool] = {}
    settled = []
    for file in files:
        given = file.folder or file.path
        if given not in has_ids:
            has_ids[given] = _has_ids(file)
        unnamed = replace(file, options=replace(file.options, id_field=None))
        settled.append(file if has_ids[given] else unnamed)
    return settled
