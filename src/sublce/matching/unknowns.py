"""N and other unknown letters: `mask_unknown`, and the warnings that stand in for it.

A job that compares two texts masks one of them with `masked`. A job that finds repeats within
one text goes through `Unknowns`.
"""

import functools
from collections.abc import Iterator

import numpy as np

from sublce.errors import InputError, Option, check_flag
from sublce.kernels.compile import kernel
from sublce.system.arrays import Array, Bytes, Words
from sublce.system.files import GrowingArray, pieces_of
from sublce.text.alphabets import KNOWN_BASES, KNOWN_RESIDUES, SEQUENCE_KINDS, sampled_counts
from sublce.text.dna import recoded, require_dna
from sublce.text.names import Numbered
from sublce.text.sources import label_of
from sublce.text.stored import Stored
from sublce.text.stream import note
from sublce.text.text import Text

# What a masked letter becomes. It is in no FASTA, and in nothing that passes for DNA.
UNMATCHED = 0
# The fewest unknown letters in a row that count as a gap.
SHORTEST_GAP = 10

_MUCH = 0.2  # of a text
_STRETCHES_A_CALL = 1 << 16


def check_rule(literal: bool, mask_unknown: bool) -> None:
    check_flag("literal", literal)
    check_flag("mask_unknown", mask_unknown)
    if literal and mask_unknown:
        raise InputError("give ", Option("literal"), " or ", Option("mask_unknown"), ", not both")


def known_letters(*texts: Text) -> bytes:
    """Those that `mask_unknown` leaves, in either case. It refuses a text that is no sequence."""
    kinds = [text.kind for text in texts]
    if "protein" in kinds:
        # A str or bytes may hold anything beside protein, except what a masked letter becomes.
        others = (text.stored for text in texts if text.kind not in SEQUENCE_KINDS)
        if any(UNMATCHED in piece for stored in others for piece in stored.pieces()):
            raise InputError(Option("mask_unknown"), " needs letters, but a text has a zero byte")
        return KNOWN_RESIDUES + KNOWN_RESIDUES.lower()
    for text in texts:
        if text.kind != "bases":
            a_byte_each = text.stored.dtype == np.uint8 and text.stored.nbytes == len(text)
            for part in text.stored.blocks if a_byte_each else [text.symbols]:
                require_dna(part, Option("mask_unknown"))
    return KNOWN_BASES + KNOWN_BASES.lower()


@functools.cache
def masking(known: bytes, replacement: int = UNMATCHED) -> bytes:
    """A table that keeps the known letters and replaces every other byte."""
    return bytes(byte if byte in known else replacement for byte in range(256))


def require_letters(symbols: Array) -> None:
    if symbols.itemsize != 1:
        raise InputError(Option("mask_unknown"), f" needs letters, not symbols of {symbols.dtype}")


def masked(symbols: Array, known: bytes) -> Array:
    require_letters(symbols)
    return recoded(symbols, masking(known))


def has_gap(patterns: Array, shortest: int, text: Text) -> bool:
    """Whether one of these patterns, which lie end to end, may hold a gap or be part of one."""
    kept = patterns.tobytes().translate(masking(known_letters(text)))
    return bytes([UNMATCHED]) * min(shortest, SHORTEST_GAP) in kept


@kernel
def _find_stretches(
    letters: Bytes, kept: Bytes, shortest: int, at: int, out: Words
) -> tuple[int, int]:
    """A stretch of `shortest` cannot lie between two probes that are that far apart."""
    count = 0
    while at < len(letters) and count < len(out):
        if kept[letters[np.uint64(at)]] == UNMATCHED:
            start = at
            while start > 0 and kept[letters[start - 1]] == UNMATCHED:
                start -= 1
            while at < len(letters) and kept[letters[np.uint64(at)]] == UNMATCHED:
                at += 1
            out[count, 0], out[count, 1] = start, at
            count += at - start >= shortest
        at += shortest
    return count, at


def _stretches(text: Text, shortest: int) -> Words:
    """The start and end of each maximal stretch of `shortest` or more unknown letters.

    A stretch may be split where one file ends. Letters are ASCII, so UTF-8 has a byte for each.
    """
    kept = np.frombuffer(masking(known_letters(text)), np.uint8)
    found, out = GrowingArray(np.int64), np.empty((_STRETCHES_A_CALL, 2), np.int64)
    origin = 0
    for letters in text.stored.blocks:
        at = 0
        while at < len(letters):
            count, at = _find_stretches(letters, kept, shortest, at, out)
            found.append(out[:count].ravel() + origin)
        origin += len(letters)
    return found.finish().reshape(-1, 2)


def _merged(bounds: Words, edges: Words) -> Words:
    """Both ascending arrays as one. Every edge is at most the last bound."""
    merged, done = GrowingArray(np.int64), 0
    for piece in pieces_of(bounds):
        stop = int(edges.searchsorted(piece[-1], "right"))
        for part in pieces_of(edges[done:stop]):
            before, piece = np.split(piece, [piece.searchsorted(part[-1])])
            merged.append(np.sort(np.concatenate([before, part])))
        merged.append(piece)
        done = stop
    return merged.finish()


def noting_gaps(text: Text, batches: Iterator[Array]) -> Iterator[Array]:
    """The same rows of `record`, `start` and `end`, with a warning at the first to hold a gap."""
    gaps = None
    for rows in batches:
        if len(rows) and text.kind in SEQUENCE_KINDS:
            gaps = _stretches(text, SHORTEST_GAP) if gaps is None else gaps
            if len(holding := _holding_gaps(text, gaps, rows)):
                record, start, end = holding[["record", "start", "end"]][0].tolist()
                note(
                    f"a gap of unknown letters is reported as a match, first within {start} to "
                    f"{end} of {text.names[record]!r}; with ",
                    Option("mask_unknown", True),
                    f", {'X' if text.kind == 'protein' else 'N'} matches nothing",
                )
                yield rows
                yield from batches
                return
        yield rows


def _holding_gaps(text: Text, gaps: Words, rows: Array) -> Array:
    """The rows that hold SHORTEST_GAP letters of one gap, or lie wholly inside one."""
    if len(gaps) == 0:
        return rows[:0]
    starts, ends = (rows[field] + text.bounds[rows["record"]] for field in ("start", "end"))
    needed = np.minimum(ends - starts, SHORTEST_GAP)
    # The first gap that ends late enough. Edges alternate, so halving an index gives its gap.
    first = gaps.ravel().searchsorted(starts + needed) // 2
    early_enough = gaps[np.minimum(first, len(gaps) - 1), 0] <= ends - needed
    return np.asarray(rows[(first < len(gaps)) & early_enough])


class Unknowns:
    """Give a job `searched`, and pass its rows of `record`, `start` and `end` through `reported`.

    With `mask_unknown`, each stretch of unknown letters is a record of its own in `searched`. No
    job crosses a record's end, so a row is then all known, or else all unknown and dropped.
    """

    def __init__(self, text: Text, mask_unknown: bool) -> None:
        check_flag("mask_unknown", mask_unknown)
        self._text = self.searched = text
        self._kept = None
        if mask_unknown:
            self._kept = np.frombuffer(masking(known_letters(text)), np.uint8)
            bounds = _merged(text.bounds, _stretches(text, 1).ravel())
            stored = Stored(text.stored.blocks, bounds, text.stored.dtype)
            names = Numbered("part", range(len(bounds) - 1))
            self.searched = Text._of_stored(stored, text.kind, bounds, names)

    def reported(self, batches: Iterator[Array]) -> Iterator[Array]:
        if self._kept is None:
            return noting_gaps(self._text, batches)
        kept = self._kept
        return (known for rows in batches if len(known := self._known(rows, kept)))

    def _known(self, rows: Array, kept: Bytes) -> Array:
        text, origins = self._text, self.searched.bounds[rows["record"]]
        is_known = kept[text.stored.items_at(origins)] != UNMATCHED
        known: Array = rows[is_known]
        known["record"] = text.records_of(origins[is_known])
        for field in ("start", "end"):
            known[field] += origins[is_known] - text.bounds[known["record"]]
        return known


def note_much_masked(text: Text, role: str) -> None:
    """For a job that masks unless it is told to be `literal`."""
    counts = sampled_counts(text.symbols.view(np.uint8))
    unknown = counts.sum() - counts[list(KNOWN_BASES + KNOWN_BASES.lower())].sum()
    if unknown > _MUCH * counts.sum():
        note(
            f"about {unknown / counts.sum():.0%} of {label_of(text) if text.sources else role} is "
            "not A, C, G, T or U, and matches nothing; with ",
            Option("literal", True),
            ", every letter matches itself",
        )


def note_rna_against_dna(first: Text, second: Text) -> None:
    """For a job in which U and T differ."""
    if first.kind == second.kind == "bases":
        counts = (sampled_counts(max(text.stored.blocks, key=len)) for text in (first, second))
        if {np.sign(each[ord("U")] - each[ord("T")]) for each in counts} == {-1, 1}:
            note("one text is RNA and the other DNA, and U does not match T here; convert one")
