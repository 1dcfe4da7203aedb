"""One file's edits, from the verdicts on all rows."""

from dataclasses import dataclass

from sublce.corpus.read import symbols_of
from sublce.corpus.write import is_utf8
from sublce.formats.base import Shard
from sublce.formats.edits import Edits
from sublce.system.arrays import Bytes, Words
from sublce.text.locating import cuts_in
from sublce.text.outline import Kind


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
        return edits
