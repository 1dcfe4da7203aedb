"""Blocks of rows of JSON, one on each line, as records."""

import json
from collections.abc import Sequence
from typing import Any

from sublce.errors import Part
from sublce.formats.base import offer_fields
from sublce.formats.files.line_blocks import Lines
from sublce.formats.jsonl.parser import parse_lines
from sublce.formats.jsonl.paths import Paths
from sublce.formats.line_files import ParsedLines
from sublce.text.fields import Steps, paths_to_strings, steps_of
from sublce.text.sources import ReadOptions

# As Python objects a row takes many times its length, which advice is not worth.
_LONGEST_ROW_EXPLAINED = 1 << 24


def row_in(line: bytes) -> Any:
    """None if Python cannot read it."""
    try:
        return json.loads(line.decode().strip("\ufeff \t"), strict=False)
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

    def _offer(self, block: Lines, number: int, below: str) -> list[Part]:
        line = block.padded.tobytes().splitlines()[number - block.first]
        paths = paths_to_strings(row_in(line)) if len(line) <= _LONGEST_ROW_EXPLAINED else []
        inside = [
            path for path in paths if not below or path.startswith((f"{below}.", f"{below}["))
        ]
        return offer_fields([self._prefix + path for path in inside])

    def parse(self, block: Lines) -> ParsedLines:
        found = self._records(block)
        bad, is_skipped = found.first_bad, self._options.skip_bad and len(found.lines) > 0
        if bad and bad.look_below is not None and not is_skipped:
            advice = self._offer(block, bad.line, bad.look_below)
            found = found._replace(first_bad=bad._replace(advice=advice))
        return found
