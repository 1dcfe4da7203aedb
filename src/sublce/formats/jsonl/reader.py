"""Blocks of rows of JSON, one on each line, as records."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from sublce.errors import Part
from sublce.formats.base import missing_id, offer_fields
from sublce.formats.files.line_blocks import Lines
from sublce.formats.jsonl.ids import ids_of
from sublce.formats.jsonl.parser import parse_lines
from sublce.formats.jsonl.paths import Paths
from sublce.formats.line_files import BadLine, ParsedLines
from sublce.text.fields import Steps, paths_in, steps_of
from sublce.text.sources import ReadOptions

_BLANKS = bytes(byte if byte in b"\r\n" else ord(" ") for byte in range(256))


def row_in(line: bytes) -> Any:
    """None if Python cannot read it."""
    try:
        return json.loads(line.decode().strip("\ufeff \t\r\n"), strict=False)
    except (ValueError, RecursionError):
        return None


class RowReader:
    """`prefix` is the way to the rows, if they lie in a list inside one object."""

    def __init__(self, options: ReadOptions, prefix: str = "") -> None:
        self._options, self._prefix, field = options, prefix, options.field
        is_key = isinstance(field, str) and steps_of(field) == (field,)
        self._paths = None if is_key else Paths(options)
        self.paths: Sequence[Steps] = self._paths.shown if self._paths else ()

    def _records(self, block: Lines) -> ParsedLines:
        if self._paths:
            return self._paths.parse(block)
        return parse_lines(block, str(self._options.field))

    def _named_records(self, block: Lines, field: str) -> ParsedLines:
        """Rows with no id are rare, so they are blanked and the block is parsed again."""
        found = self._records(block)
        ids = ids_of(block, found.lines, field)
        nameless = np.unique(found.lines[np.diff(ids.starts) == 0]).tolist()
        if not nameless:
            return found._replace(ids=ids)
        lines = block.padded.tobytes().splitlines(keepends=True)
        row = row_in(lines[nameless[0] - block.first])
        choices = [path for path in paths_in(row, with_integers=True) if "[]" not in path]
        fault = BadLine(nameless[0], missing_id(field), offer_fields(choices, "id_field"))
        for number in nameless:
            lines[number - block.first] = lines[number - block.first].translate(_BLANKS)
        blanked = block._replace(padded=np.frombuffer(bytearray().join(lines), np.uint8))
        found = self._named_records(blanked, field)
        first_bad = min(fault, found.first_bad or fault)
        return found._replace(bad_rows=found.bad_rows + len(nameless), first_bad=first_bad)

    def _offer(self, block: Lines, number: int, below: str) -> list[Part]:
        paths = paths_in(row_in(block.padded.tobytes().splitlines()[number - block.first]))
        inside = [path for path in paths if path.startswith((f"{below}.", f"{below}["))]
        return offer_fields([self._prefix + path for path in (inside if below else paths)])

    def parse(self, block: Lines) -> ParsedLines:
        id_field = self._options.id_field
        found = self._records(block) if id_field is None else self._named_records(block, id_field)
        bad, is_skipped = found.first_bad, self._options.skip_bad and len(found.lines) > 0
        if bad and bad.look_below is not None and not is_skipped:
            advice = self._offer(block, bad.line, bad.look_below)
            found = found._replace(first_bad=bad._replace(advice=advice))
        return found
