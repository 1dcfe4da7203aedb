"""Writing a text's files again with edits that a test has chosen."""

from pathlib import Path

import numpy as np

from sublce.corpus.destination import Destination
from sublce.corpus.read import shards_of
from sublce.corpus.write import check_writable, write_copy
from sublce.formats.base import format_of
from sublce.formats.edits import Edits
from sublce.formats.files.stream import open_file
from sublce.run.runner import Runner
from sublce.text.locating import cuts_in


def edited(text, edits):
    """The plain bytes of the copy of a text's one file."""
    (shard,) = shards_of(text)
    with open_file(shard.source) as stream:
        return b"".join(format_of(shard.source).write(stream, shard, edits))


def write_without(text, edges, folder="out", threads=1, action="cut"):
    """The paths of the copies. `edges` has the start and the end of each range by turns."""
    edges = np.array(edges, np.int64).ravel()

    def edits_of(shard):
        cuts = cuts_in(edges, shard.start, shard.start + shard.size)
        if action != "drop":
            return Edits(cuts.starts, cuts.ends, annotating=action == "annotate")
        dropped = np.unique(shard.bounds.searchsorted(cuts.starts, "right") - 1)
        return Edits(shard.bounds[dropped], shard.bounds[dropped + 1], dropped)

    destination, runner = Destination(Path(folder)), Runner(threads)
    check_writable(text.sources, action, None)
    destination.check(text.sources)
    destination.prepare(text.sources, runner)
    write_copy(text, destination, edits_of, runner)
    return [destination.path_of(source) for source in text.sources]


def some_ranges(rng, length):
    edges = sorted(rng.sample(range(length + 1), 2 * rng.randint(0, min(2, (length + 1) // 2))))
    return [list(pair) for pair in zip(edges[::2], edges[1::2], strict=True)]


def without(string, ranges):
    return "".join(c for k, c in enumerate(string) if not any(a <= k < b for a, b in ranges))


def rewritten(text, ranges, dropped=(), annotating=False):
    ranges = [
        [[0, size]] * (size > 0) if record in dropped else ranges[record]
        for record, size in enumerate(np.diff(text.bounds).tolist())
    ]
    edges = [np.add(pair, text.bounds[r]) for r, own in enumerate(ranges) for pair in own]
    starts, ends = np.array(edges, np.int64).reshape(-1, 2).T.copy()
    cuts = Edits(starts, ends, np.array(sorted(dropped), np.int64), annotating)
    return edited(text, cuts)
