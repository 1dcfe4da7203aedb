"""Where each range came from: the earliest other place where its first window occurs.

The ranges' first windows go into a table, as many at a time as the memory allows, and the text
streams past each table once.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from random import SystemRandom

import numpy as np

from sublce.errors import FormatError
from sublce.jobs.duplicates.streaming import TABLE_BYTES
from sublce.jobs.duplicates.window_table import WindowTable
from sublce.kernels.compile import kernel
from sublce.kernels.intrinsics import bytes_at
from sublce.matching.address_space import AddressSpace
from sublce.matching.coding import Coding
from sublce.matching.pieces import corpus_of, pieces_in
from sublce.matching.rows import coalesced
from sublce.run.runner import Runner, spans
from sublce.system.arrays import UNLIMITED, Bytes, Words
from sublce.text.stored import Stored
from sublce.text.text import Text

_PIECE_BITS = 23
# A window takes its text twice, and this much for its slots, its part of the filter and its rows.
_WINDOW_BYTES = 320
_LEAST_BYTES = 1 << 20
_UNSTEADY = "the text keeps changing while it is read, or is a packed text that is damaged"


@kernel
def _copy_windows(
    corpus: AddressSpace, coding: Coding, places: Words, length: int, out: Bytes, bounds: Words
) -> None:
    """A place is the addresses of a record's start and end, and a position in it. They ascend."""
    record, at, position = -1, 0, 0
    for k in range(len(places)):
        if places[k, 0] != record:
            record, at, position = places[k, 0], 0, 0
        data, nbytes = bytes_at(corpus.rest(record)), places[k, 1] - record
        at, position = coding.advance(data, at, places[k, 2] - position, nbytes), places[k, 2]
        window, copy = data[at : coding.advance(data, at, length, nbytes)], out[bounds[k] :]
        window = window[: len(copy)]  # In damaged UTF-8, a character can have any length.
        for offset in range(len(window)):
            copy[offset] = window[offset]
        bounds[k + 1] = bounds[k] + len(window)


def windows_at(starts: Words, length: int, text: Text, stored: Stored) -> Stored:
    """The windows at these ascending positions, copied into a text with a record for each."""
    coding, records = Coding.of(stored), text.records_of(starts)
    edges = (stored.bounds[records + k] << coding.log_width for k in (0, 1))
    places = np.column_stack([*edges, starts - text.bounds[records]])
    out = np.empty(len(starts) * length * coding.widest(), np.uint8)
    bounds = np.zeros(len(starts) + 1, np.int64)
    _copy_windows(corpus_of([stored], [0]), coding, places, length, out, bounds)
    return Stored([out[: bounds[-1]]], bounds >> coding.log_width, stored.dtype, stored.utf8)


def earliest_in(
    origin: Stored, is_corpus: bool, length: int, runner: Runner, windows: Stored, starts: Words
) -> Words:
    """The first position in `origin` of each window. In the corpus, its own does not count."""
    own = starts if is_corpus else np.full(len(starts), -1)
    table, entries = WindowTable.with_entries(
        windows, len(own), length, SystemRandom(), runner, apart=True
    )
    # Equal windows share an entry, which is known by the first of them.
    leaders = table.records_of(entries)
    if len(leaders) != len(own):
        raise FormatError(_UNSTEADY)
    first, second = np.full((2, len(own)), UNLIMITED)
    search, position = partial(table.places_in, most=2), 0
    for places, symbols in runner.scatter("tracing", search, pieces_in(origin, _PIECE_BITS)):
        positions, found = places[:, 0] + position, table.records_of(places[:, 1])
        np.minimum.at(first, found, positions)
        later = positions > first[found]
        np.minimum.at(second, found[later], positions[later])
        position += symbols
    sources: Words = np.where(first[leaders] == own, second[leaders], first[leaders])
    if (sources == UNLIMITED).any():
        raise FormatError(_UNSTEADY)
    return sources


def windows_per_turn(window_bytes: int, max_bytes: int | None) -> int:
    """How many ranges are traced at a time."""
    budget = max(_LEAST_BYTES, TABLE_BYTES if max_bytes is None else max_bytes)
    return max(1, budget // (2 * window_bytes + _WINDOW_BYTES))


def tracing_bytes(ranges: int, window_bytes: int, max_bytes: int | None) -> int:
    return min(ranges, windows_per_turn(window_bytes, max_bytes)) * (
        2 * window_bytes + _WINDOW_BYTES
    )


def with_sources(
    batches: Iterable[Words],
    corpus: Text,
    stored: Stored,
    length: int,
    max_bytes: int | None,
    earliest: Callable[[Stored, Words], Words],
) -> Iterator[Words]:
    """Rows of start and end, each inside a record, gain `earliest(first windows, starts)`.

    `stored` is the corpus, in the coding that the windows are to have.
    """
    turn = windows_per_turn(length * stored.nbytes // len(corpus), max_bytes)

    def traced(rows: Words) -> Words:
        windows = windows_at(rows[:, 0], length, corpus, stored)
        return np.column_stack([rows, earliest(windows, rows[:, 0])])

    held = np.zeros((0, 2), np.int64)
    for rows in coalesced(batches, turn):
        rows = np.concatenate([held, rows])
        whole = len(rows) - len(rows) % turn
        yield from (traced(rows[start:stop]) for start, stop in spans(whole, turn))
        held = rows[whole:]
    if len(held):
        yield traced(held)
