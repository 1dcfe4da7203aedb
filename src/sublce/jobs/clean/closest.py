"""The row that a dropped row shares most with.

Some windows of each dropped row's ranges go into a table, and the other text streams past it. The
rows that hold them are the candidates. Where no candidate is clearly ahead, the best few are
compared with the dropped row in full.
"""

import functools
from dataclasses import dataclass
from random import SystemRandom
from typing import NamedTuple

import numpy as np

from sublce.jobs.duplicates.finding import addresses_of
from sublce.jobs.duplicates.plan import default_budget
from sublce.jobs.duplicates.sources import windows_at, windows_per_turn
from sublce.jobs.duplicates.streaming import TABLE_BYTES
from sublce.jobs.duplicates.window_table import WindowTable
from sublce.kernels.compile import kernel
from sublce.kernels.intrinsics import bytes_at
from sublce.kernels.struct import Struct
from sublce.matching.address_space import AddressSpace
from sublce.matching.coding import Coding
from sublce.matching.hashing import draw_secrets, hash_bytes
from sublce.matching.pieces import Piece, corpus_of, pieces_in
from sublce.matching.ranges import spread
from sublce.run.runner import Runner, spans
from sublce.system.arrays import Bytes, Words
from sublce.text.comparing import stored_alike
from sublce.text.stored import Stored
from sublce.text.text import Text

NO_ROW = -1
_WINDOWS_A_ROW = 24
# A window that more rows hold is boilerplate. Only its first holders count, and only to break ties.
_HOLDERS, _RARE_WEIGHT = 12, 2 * _WINDOWS_A_ROW
_CANDIDATES = 4
_SHORT_WINDOWS = 12  # a short row's length, in windows laid end to end
_LONGEST_COMPARED = 1 << 20
_PIECE_BITS = 23


class TextInRows(NamedTuple):
    text: Text
    starts: Words  # the position of each row, and then the end of the last


def _ranks(groups: Words) -> Words:
    """How many equal ones come before each of these ascending numbers."""
    return np.arange(len(groups)) - groups.searchsorted(groups)


def _sampled(ranges: Words, rows: Words, starts: Words, length: int) -> tuple[Words, Words]:
    """Evenly spaced windows of these rows' ranges: the index of each one's row, and its start."""
    lows, highs = (np.searchsorted(ranges[:, 0], starts[rows + k]) for k in (0, 1))
    own = ranges[spread(lows, highs - lows)]
    totals = np.append(0, np.maximum(own[:, 1] - own[:, 0] - length + 1, 0).cumsum())
    edges = totals[np.append(0, (highs - lows).cumsum())]
    windows = np.diff(edges)
    counts = np.minimum(windows, _WINDOWS_A_ROW)
    owners = np.arange(len(rows)).repeat(counts)
    numbers = edges[owners] + _ranks(owners) * windows[owners] // counts[owners]
    which = totals.searchsorted(numbers, "right") - 1
    return owners, own[which, 0] + numbers - totals[which]


def _places_in(
    table: WindowTable, addresses: Words, usable: Bytes, piece: Piece
) -> tuple[Words, int]:
    """As `WindowTable.places_in`, for only the windows in rows that are `usable`."""
    first, stop = (
        addresses.searchsorted(piece.start, "right") - 1,
        addresses.searchsorted(piece.stop),
    )
    items = np.diff(addresses[first : stop + 1].clip(piece.start, piece.stop))
    bits = np.packbits(
        usable[first:stop].repeat(items >> table.coding.log_width), bitorder="little"
    )
    wanted = np.pad(bits, (0, 16 - len(bits) % 8)).view(np.int64)
    return table.places_in(piece, _HOLDERS + 1, wanted=wanted)


class _WindowHashes(Struct):
    """Hashes are enough to rank candidates, each of which is known to share a window."""

    corpus: AddressSpace
    coding: Coding
    length: int
    secrets: Words

    @kernel
    def look_up(self, bounds: Words, table: Words, adding: bool) -> int:
        """Add the windows of some records to a table, or count the symbols in those that it has."""
        coding, length, covered = self.coding, self.length, 0
        for record in range(len(bounds) - 1):
            nbytes = (bounds[record + 1] - bounds[record]) << coding.log_width
            if nbytes == 0:
                continue
            data = bytes_at(self.corpus.rest(bounds[record] << coding.log_width))
            start, end, since_found = 0, coding.advance(data, 0, length - 1, nbytes), length
            while end < nbytes:
                end = coding.advance(data, end, 1, nbytes)
                key = hash_bytes(data, start, end - start, 0, self.secrets) | 1
                slot = (key >> 1) & (len(table) - 1)
                while table[slot] != 0 and table[slot] != key:
                    slot = (slot + 1) & (len(table) - 1)
                if adding:
                    table[slot] = key
                elif table[slot] == key:
                    covered, since_found = covered + min(since_found, length), 0
                start, since_found = coding.advance(data, start, 1, nbytes), since_found + 1
        return covered


def _bounds_of(side: TextInRows, stored: Stored, row: int) -> Words:
    """Of a row's records, as they are stored."""
    first, last = side.text.bounds.searchsorted(side.starts[row : row + 2])
    return stored.bounds[first : last + 1]


@dataclass(frozen=True)
class _Matcher:
    ours: TextInRows
    theirs: TextInRows
    our_stored: Stored  # these two are in one coding
    their_stored: Stored
    length: int
    runner: Runner

    def holders(
        self, positions: Words, addresses: Words, usable: Bytes, stop: int
    ) -> tuple[Words, Words]:
        """For our windows: a number that equal ones share, and sorted rows of it and a holder.

        Their rows from `stop` on may be left out.
        """
        windows = windows_at(positions, self.length, self.ours.text, self.our_stored)
        table, entries = WindowTable.with_entries(
            windows, len(positions), self.length, SystemRandom(), self.runner, apart=True
        )
        search = functools.partial(_places_in, table, addresses, usable)
        pieces = pieces_in(self.their_stored, _PIECE_BITS)[: (addresses[stop] >> _PIECE_BITS) + 1]
        rows = len(addresses)
        counts, keys, position = np.zeros(len(positions), np.int64), [np.zeros(0, np.int64)], 0
        for places, symbols in self.runner.scatter("tracing", search, pieces):
            holders = self.theirs.starts.searchsorted(places[:, 0] + position, "right") - 1
            new = np.unique(table.records_of(places[:, 1]) * rows + holders)
            new = new[counts[new // rows] + _ranks(new // rows) <= _HOLDERS]
            np.add.at(counts, new // rows, 1)
            keys.append(new)
            position += symbols
        held = np.divmod(np.unique(np.concatenate(keys)), rows)
        return table.records_of(entries), np.column_stack(held)

    @functools.cached_property
    def _hashes(self) -> list[_WindowHashes]:
        rest = Coding.of(self.our_stored), self.length, draw_secrets(SystemRandom())
        sides = self.our_stored, self.their_stored
        return [_WindowHashes(corpus_of([stored], [0]), *rest) for stored in sides]

    def covered(self, row: int, other: int) -> int:
        """How many symbols of our row lie in windows that their row has. 0 if either is huge."""
        ours = _bounds_of(self.ours, self.our_stored, row)
        theirs = _bounds_of(self.theirs, self.their_stored, other)
        size = int(theirs[-1] - theirs[0])
        if max(size, ours[-1] - ours[0]) > _LONGEST_COMPARED:
            return 0
        table = np.zeros(2 << size.bit_length(), np.int64)
        self._hashes[1].look_up(theirs, table, True)
        return self._hashes[0].look_up(ours, table, False)

    def best(self, rows: Words, owners: Words, holders: Words, weights: Words) -> Words:
        """For each of our rows. A holder has a window of rows[owner], which weighs so much."""
        count = len(self.theirs.starts)
        keys, which = np.unique(owners * count + holders, return_inverse=True)
        (owners, holders), scores = np.divmod(keys, count), np.bincount(which, weights, len(keys))
        order = np.lexsort((holders, -scores, owners))
        holders, scores = holders[order], scores[order]
        best, edges = np.full(len(rows), NO_ROW), owners.searchsorted(np.arange(len(rows) + 1))
        for owner in np.flatnonzero(np.diff(edges)).tolist():
            some = slice(edges[owner], min(edges[owner + 1], edges[owner] + _CANDIDATES))
            # In a short row, a few windows far apart can cover more than many that overlap.
            size = self.ours.starts[rows[owner] + 1] - self.ours.starts[rows[owner]]
            least = scores[some][0] // (3 if size < _SHORT_WINDOWS * self.length else 1)
            rivals = holders[some][scores[some] + 2 * _RARE_WEIGHT >= least]
            if len(rivals) > 1:
                covered = np.array([self.covered(rows[owner], rival) for rival in rivals])
                rivals = np.sort(rivals[covered == covered.max()]) if covered.any() else rivals
            best[owner] = rivals[0]
        return best


def closest_rows(
    ours: TextInRows,
    rows: Words,
    ranges: Words,
    theirs: TextInRows,
    usable: Bytes,
    only_earlier: bool,
    length: int,
    max_bytes: int | None,
    runner: Runner,
) -> Words:
    """For each of our ascending `rows`, the `usable` row of theirs that has most of it, or NO_ROW.

    `ranges` are those of our text that occur in theirs, which may be the same text.
    """
    their_stored, our_stored = stored_alike(theirs.text, ours.text, runner)
    matcher = _Matcher(ours, theirs, our_stored, their_stored, length, runner)
    addresses = addresses_of(theirs.starts, theirs.text.bounds, their_stored)
    addresses, usable = runner.share_all([addresses, usable])
    window_bytes = length * our_stored.nbytes // max(1, len(ours.text))
    budget = max(TABLE_BYTES, default_budget(len(ours.text))) if max_bytes is None else max_bytes
    turn = max(1, windows_per_turn(window_bytes, budget) // (2 * _WINDOWS_A_ROW))
    closest = np.full(len(rows), NO_ROW)
    for low, high in spans(len(rows), turn):
        owners, positions = _sampled(ranges, rows[low:high], ours.starts, length)
        if len(positions):
            stop = rows[high - 1] if only_earlier else len(usable)
            windows, held = matcher.holders(positions, addresses, usable, stop)
            firsts, stops = (held[:, 0].searchsorted(windows, side) for side in ("left", "right"))
            counts = stops - firsts
            weights = np.where(counts > _HOLDERS, 1, _RARE_WEIGHT).repeat(counts)
            owners, holders = owners.repeat(counts), held[spread(firsts, counts), 1]
            fit = holders < rows[low + owners] if only_earlier else slice(None)
            closest[low:high] = matcher.best(
                rows[low:high], owners[fit], holders[fit], weights[fit]
            )
    return closest
