"""The second half of what the commonest jobs compile, for `second_core.py`.

The arguments here are only examples of their types, so that no earlier kernel has to run.
"""

import gc
import os
import sys
import threading
from collections.abc import Callable
from random import Random

import numpy as np

from sublce.cli.output.lines import formatted
from sublce.core.structure import scanner
from sublce.core.view import View
from sublce.jobs.duplicates.claims import chain_claims, claim_copies
from sublce.jobs.duplicates.groups import shared_groups, to_their_pieces
from sublce.jobs.duplicates.marks import Marks
from sublce.jobs.duplicates.outbox import Outbox, Tray
from sublce.jobs.duplicates.rules import COLUMNS, FIRST, Rules
from sublce.jobs.duplicates.settling import Settler
from sublce.jobs.mems.entries import Entries, Side
from sublce.jobs.mems.levels import LEVELS, Level
from sublce.jobs.mems.matching import Matcher
from sublce.kernels.cache import require_keeping
from sublce.kernels.compile import entry_point
from sublce.matching.anchoring import Anchoring
from sublce.matching.coding import Coding
from sublce.matching.extender import LazyIndex
from sublce.matching.pieces import piece_of
from sublce.matching.row_sorting import sort_rows
from sublce.run.runner import Runner
from sublce.suffixes.copies import mark_copies
from sublce.suffixes.rmq import RangeMinima
from sublce.suffixes.string_sort import Substrings, sort_substrings
from sublce.system import leftovers
from sublce.text.formats.json_strings import cut_strings
from sublce.text.text import Text

_BYTES, _WORDS, _TABLE = np.zeros(64, np.uint8), np.zeros(0, np.int64), np.zeros((1, 4), np.int64)


def _example() -> tuple[Side, Anchoring]:
    side = Side.of(Text(_BYTES, "bytes"))
    return side, Anchoring.with_choices(8, 2, Random(0))


def _build() -> None:
    starts = np.arange(len(_BYTES))
    strings = Substrings(scanner(View.of(_BYTES)), starts, starts + 1)
    sort_substrings(strings, Runner(1))
    entry_point(RangeMinima.between, RangeMinima.of(RangeMinima.allocate(0, np.uint32)), 0, 0)
    mark_copies(strings, np.zeros(len(starts), np.int32), Runner(1))


def _dedup() -> None:
    side, anchoring = _example()
    piece, coding = piece_of(side.stored(), 0, len(_BYTES)), Coding.of(side.stored())
    corpus, rules = piece.corpus(), Rules(anchoring, coding, FIRST, 0, 8, 15, 1, _WORDS)
    settler = Settler.of(rules, corpus, _WORDS, np.arange(2, dtype=np.int32))
    entry_point(Settler.settle, settler, Tray.of(1, 0))
    entry_point(cut_strings, _BYTES, 0, _WORDS, _WORDS, _WORDS, _BYTES)
    marks = Marks.of(piece, corpus, coding, anchoring.length, False)
    entry_point(Marks.mark_claims, marks, _WORDS, corpus)
    entry_point(Marks.mark_extents, marks, _WORDS)
    marks.ranges()
    list(formatted([_TABLE[0]], ["\n"]))
    box = Outbox(1, COLUMNS, 0, lambda _: None)
    chain_claims(rules, 0, _WORDS, box.tray(0))
    to_their_pieces(rules, _WORDS, box)
    shared_groups(rules, _WORDS, 0)
    claim_copies(rules, _WORDS, box, box)


def _mems() -> None:
    side, anchoring = _example()
    extender = LazyIndex.over(_BYTES, _BYTES, Runner(1)).extender
    matcher = Matcher(side, Entries.of(side, anchoring, 1), extender, 0)
    entry_point(Matcher.match, matcher, (Level(_WORDS, _WORDS, 0),) * LEVELS, _TABLE, 0, _TABLE)
    list(formatted([_TABLE[0]], ["\n"]))
    sort_rows(_TABLE)


LATE_KERNELS: dict[str, Callable[[], None]] = {"build": _build, "dedup": _dedup, "mems": _mems}


def _leave_with_the_command() -> None:
    os.read(0, 1)
    leftovers.remove_all()
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_leave_with_the_command, daemon=True).start()
    gc.disable()
    require_keeping()
    LATE_KERNELS[sys.argv[1]]()
    os._exit(0)
