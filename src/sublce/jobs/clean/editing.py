"""One file's edits, from the verdicts on all rows."""

from dataclasses import dataclass

import numpy as np

from sublce.corpus.read import symbols_of
from sublce.corpus.write import is_utf8
from sublce.formats.base import Shard
from sublce.formats.edits import Edits
from sublce.system.arrays import Array, Bytes, Words
from sublce.system.files import pieces_of
from sublce.text.locating import cuts_in
from sublce.text.outline import Kind


def _sparing_ends(tokens: Array, bounds: Words, edits: Edits, end_token: int) -> Edits:
    """Without its end token, what is left of a document would run into the next in training."""
    found, start = [], 0
    for piece in pieces_of(tokens):
        found.append(np.flatnonzero(piece == end_token) + start)
        start += len(piece)
    ends_at = np.concatenate([*found, [len(tokens)]])
    # Only a cut's first end token can close a document that keeps anything.
    first = ends_at[ends_at.searchsorted(edits.starts)]
    inside = edits.starts > bounds[bounds.searchsorted(edits.starts, "right") - 1]
    spared = (first < edits.ends) & inside & (tokens[edits.starts - 1] != end_token)
    starts = np.sort(np.concatenate([edits.starts, first[spared] + 1]))
    ends = np.sort(np.concatenate([edits.ends, first[spared]]))
    return edits.with_ranges(starts, ends)


def _whole_characters(data: Bytes, edits: Edits) -> Edits:
    """For bytes that are UTF-8, and must stay so."""
    starts, ends = edits.starts.copy(), edits.ends.copy()
    for _ in range(3):  # a character has at most three continuation bytes
        for edges, step in ((starts, 1), (ends, -1)):
            edges += step * ((edges < len(data)) & ((data.take(edges, mode="clip") >> 6) == 2))
    return edits.with_ranges(starts, ends)


@dataclass(frozen=True)
class RangeEditor:
    """The `Editor` of `clean`."""

    kind: Kind
    edges: Words  # these two are as in `Verdicts`
    dropped: Words
    annotating: bool
    end_token: int | None = None

    def __call__(self, shard: Shard) -> Edits:
        cuts, first = cuts_in(self.edges, shard.start, shard.start + shard.size), shard.first_record
        dropped = self.dropped[
            slice(*self.dropped.searchsorted([first, first + shard.source.records]))
        ]
        edits = Edits(cuts.starts, cuts.ends, dropped - first, self.annotating)
        if edits.annotating or not edits.total:
            return edits
        if self.kind == "bytes":
            stored = symbols_of(shard)
            # Bytes that the user did not call raw have been checked already.
            if shard.source.options.format != "raw" or is_utf8(stored):
                return _whole_characters(stored.symbols(), edits)
        elif self.end_token is not None:
            stored = symbols_of(shard)
            return _sparing_ends(stored.symbols(), shard.bounds, edits, self.end_token)
        return edits
