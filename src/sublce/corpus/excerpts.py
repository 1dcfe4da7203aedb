"""The records of a streamed URL that have ranges, kept so that it need not be fetched for them."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sublce.system.arrays import Words
from sublce.system.files import GrowingArray, naming_the_temporary_folder, write_array
from sublce.system.mapping import map_file
from sublce.text.sources import KeptRecords
from sublce.text.stored import Stored
from sublce.text.utf8 import positions_of


@dataclass(frozen=True)
class KeepingExcerpts:
    """A visitor that gives ascending ranges, whose records its caller will look at again."""

    ranges_in: Callable[[Stored], Words]

    def __call__(self, block: Stored) -> Words:
        return self.ranges_in(block)


class ExcerptCollector:
    def __init__(self) -> None:
        self._records, self._sizes = GrowingArray(np.int64), GrowingArray(np.int64)
        self._data = GrowingArray(np.uint8)

    def add(self, first_record: int, block: Stored, ranges: Words) -> None:
        """`ranges` count the block's characters, and may cross its records' ends."""
        if not (len(ranges) and block.utf8):
            return
        data, sizes = block.blocks[0], np.diff(block.bounds)
        bounds = positions_of(data, block.bounds)
        started = ranges[:, 0].searchsorted(bounds[1:])
        ended = ranges[:, 1].searchsorted(bounds[:-1], "right")
        has_range = started > ended
        self._records.append(first_record + np.flatnonzero(has_range))
        self._sizes.append(sizes[has_range])
        self._data.append(data[np.repeat(has_range, sizes)])

    def finish(self) -> KeptRecords:
        return KeptRecords(self._records.finish(), self._sizes.finish(), self._data.finish())


def in_their_places(excerpts: KeptRecords, bounds: Words) -> Stored:
    """All the file's records, where one that was not kept is NULs. Those take no room on a disk."""
    records, sizes, data = excerpts
    all_sizes = np.diff(bounds)
    all_sizes[records] = sizes
    byte_bounds, ends = np.append(0, all_sizes.cumsum()), sizes.cumsum()
    with naming_the_temporary_folder(), tempfile.TemporaryFile() as file:
        for place, start, end in zip(byte_bounds[records], ends - sizes, ends, strict=True):
            file.seek(place)
            write_array(file, data[start:end])
        file.truncate(byte_bounds[-1])
        return Stored.of_utf8(map_file(file), byte_bounds)
