"""How a deduplication is cut into tasks so that it fits its memory."""

import math
from dataclasses import dataclass
from pathlib import Path

from sublce.core.records import Records
from sublce.core.view import View
from sublce.errors import Option, OptionError
from sublce.jobs.shared.anchoring import ANCHOR_COLUMNS, Anchoring
from sublce.jobs.shared.minimizers import COPY_COLUMNS
from sublce.jobs.shared.spool import LocalSpool, SharedSpool, Spool
from sublce.machine.runner import Runner
from sublce.text.text import Text

FIRST, NONE, AGAINST = range(3)
KEEP = {"first": FIRST, "none": NONE}

_DEFAULT_BYTES = (32_000_000, 2_000_000_000)
_WORKER_BYTES = 256_000_000
# What a task holds at its peak for each anchor, in all its arrays.
_BYTES_TO_FIND, _BYTES_TO_SETTLE = 56, 96
_SCRATCH_BYTES = 2  # for each anchor that a task may hold
# Tasks of these sizes work in the cache. They grow only to keep their number down, since every
# piece has a part for every range of hashes.
_PIECE_SYMBOLS, _RANGE_ANCHORS, _MANY_TASKS = 1 << 22, 1 << 17, 1 << 10
_SMALLEST_PIECE, _FEWEST_ANCHORS = 1 << 10, 1 << 6
# Budgets are met to within this, so a smaller one is never refused.
_SLACK_BYTES = 1 << 21


@dataclass(frozen=True)
class Plan:
    """All that a task needs. On a cluster it pickles as a few names of files."""

    text: View
    records: Records
    split: int  # the corpus starts here, after the text that it is checked against
    mode: int
    anchoring: Anchoring
    piece_symbols: int
    range_anchors: int  # what a range of hashes should have
    most_anchors: int  # what it may hold at a time
    anchors: Spool  # from pieces to ranges of hashes
    copies: Spool  # from each piece to itself
    repeats: Spool  # from ranges of hashes to the corpus's pieces

    def scratch(self, buckets: int, columns: int) -> LocalSpool:
        """A spool for one task's own use."""
        return LocalSpool(1, buckets, columns, _SCRATCH_BYTES * self.most_anchors)

    def first_piece(self) -> int:
        """The corpus's first. No piece straddles the split."""
        return -(-self.split // self.piece_symbols)

    def span(self, piece: int) -> tuple[int, int]:
        if piece < self.first_piece():
            return piece * self.piece_symbols, min((piece + 1) * self.piece_symbols, self.split)
        start = self.split + (piece - self.first_piece()) * self.piece_symbols
        return start, min(start + self.piece_symbols, self.text.size)


def make_plan(
    text: Text,
    split: int,
    length: int,
    mode: int,
    max_bytes: int | None,
    runner: Runner,
    folder: Path | None,
) -> Plan:
    size = len(text)
    anchoring = Anchoring.of(length, min(16, -(-length // 2)), size)
    density = anchoring.density()
    threads = 1 if folder else runner.threads
    # Below this the parts are too small to read, or a piece cannot hold a few windows.
    least = threads * max(int(1024 * math.sqrt(size * density)), 64 * length)
    if max_bytes is not None and max_bytes + _SLACK_BYTES < least:
        raise OptionError(
            Option("max_bytes", max_bytes), f" is too small for this text; it needs {least}"
        )
    default = _WORKER_BYTES if folder else min(max(size // 4, _DEFAULT_BYTES[0]), _DEFAULT_BYTES[1])
    budget = max(least, default if max_bytes is None else max_bytes)
    share = budget // (2 * threads)

    wanted = max(_PIECE_SYMBOLS * runner.piece_scale, size // _MANY_TASKS)
    piece = max(
        min(wanted, int(share / (1 + _BYTES_TO_FIND * density))), 4 * length, _SMALLEST_PIECE
    )
    expected = int(size * density)
    wanted = max(_RANGE_ANCHORS * runner.piece_scale, expected // _MANY_TASKS)
    range_anchors = max(_FEWEST_ANCHORS, min(wanted, share // _BYTES_TO_SETTLE))
    ranges = expected // range_anchors + 1
    corpus_pieces = -(-(size - split) // piece)
    pieces = -(-split // piece) + corpus_pieces

    def spool(name: str, writers: int, buckets: int, columns: int) -> Spool:
        if folder:
            return SharedSpool(writers, buckets, columns, folder / name)
        return LocalSpool(writers, buckets, columns, budget // 16)

    return Plan(
        View.of(text.symbols),
        Records.of(text.bounds, runner.share),
        split,
        mode,
        anchoring,
        piece,
        range_anchors,
        max(range_anchors, share // _BYTES_TO_SETTLE) * 5 // 4,
        spool("anchors", pieces, ranges, ANCHOR_COLUMNS),
        spool("copies", pieces, 1, COPY_COLUMNS),
        spool("repeats", ranges, corpus_pieces, 1),
    )
