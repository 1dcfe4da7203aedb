"""Copying scattered substrings of a text into buckets, in one pass from the front of its file.

Each bucket is then a small text of its own, which fits in memory and can be read at random.
"""

import dataclasses
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, NamedTuple, Self

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import kernel
from sublce.run.runner import Runner, spans
from sublce.system.arrays import Bytes, Words
from sublce.system.files import discard, naming_the_temporary_folder
from sublce.system.paging import read_ranges_ahead


class Excerpts(NamedTuple):
    """What one bucket holds. Substrings that overlap in the text overlap in the bucket too."""

    starts: Words  # of disjoint ranges of the text's bytes, in ascending order
    stops: Words
    places: Words  # where each substring starts in the bucket's text, in symbols

    @classmethod
    def of(cls, text: View, starts: Words, lengths: Words) -> Self:
        """For one or more substrings, in any order."""
        if text.backward:
            starts = text.size - starts - lengths
        ascending = np.argsort(starts)
        low = starts[ascending]
        high = np.maximum.accumulate(low + lengths[ascending])
        opens = np.append(True, low[1:] > high[:-1])
        firsts, stops = low[opens], high[np.append(opens[1:], True)]
        filled = np.cumsum(stops - firsts)
        places = np.empty_like(starts)
        places[ascending] = low + (filled - stops)[np.cumsum(opens) - 1]
        if text.backward:
            places = filled[-1] - places - lengths
        return cls(firsts << text.log_width, stops << text.log_width, places)

    def within(self, start: int, stop: int) -> tuple[Words, Words]:
        """The parts of the ranges that lie in bytes start..stop, counted from `start`."""
        some = slice(self.stops.searchsorted(start, "right"), self.starts.searchsorted(stop))
        starts, stops = np.maximum(self.starts[some], start), np.minimum(self.stops[some], stop)
        return starts - start, stops - start


@kernel
def _copy_ranges(data: Bytes, starts: Words, stops: Words, out: Bytes) -> None:
    written = 0
    for k in range(len(starts)):
        source, target = data[starts[k] : stops[k]], out[written:]
        for offset in range(len(source)):
            target[np.uint64(offset)] = source[np.uint64(offset)]
        written += len(source)


class Buckets:
    """The buckets end to end in one temporary file."""

    def __init__(self, text: View, excerpts: Sequence[Excerpts], file: IO[bytes]) -> None:
        self._text, self._excerpts, self._file = text, excerpts, file
        self._offsets = np.cumsum([0, *((each.stops - each.starts).sum() for each in excerpts)])

    def _parts_in(self, span: tuple[int, int]) -> list[Bytes]:
        """What one segment of the text adds to each bucket."""
        data = self._text.data[slice(*span)]
        ranges = [each.within(*span) for each in self._excerpts]
        read_ranges_ahead(data, *map(np.concatenate, zip(*ranges, strict=True)))
        parts = [np.empty((stops - starts).sum(), np.uint8) for starts, stops in ranges]
        for (starts, stops), part in zip(ranges, parts, strict=True):
            _copy_ranges(data, starts, stops, part)
        return parts

    def _fill(self, segment_bytes: int, runner: Runner) -> None:
        cursors, segments = self._offsets.tolist(), spans(len(self._text.data), segment_bytes)
        for parts in runner.stream("gathering", self._parts_in, segments):
            for bucket, part in enumerate(parts):
                if len(part):
                    self._file.seek(cursors[bucket])
                    cursors[bucket] += self._file.write(part.data)
        self._file.flush()

    def text_of(self, bucket: int) -> View:
        """One bucket, read into memory. Threads may ask at once."""
        start, stop = self._offsets[bucket : bucket + 2].tolist()
        data, done = np.empty(stop - start, np.uint8), 0
        while done < len(data):
            count = os.preadv(self._file.fileno(), [data[done:].data], start + done)
            if not count:
                raise OSError("a temporary file was cut short")
            done += count
        return dataclasses.replace(self._text, data=data, size=len(data) >> self._text.log_width)


@contextmanager
def gathered(
    text: View, excerpts: Sequence[Excerpts], segment_bytes: int, runner: Runner
) -> Iterator[Buckets]:
    """The filled buckets. Each thread reads `segment_bytes` of the text at a time."""
    with naming_the_temporary_folder():
        file = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            buckets = Buckets(text, excerpts, file)
            buckets._fill(segment_bytes, runner)
            yield buckets
        finally:
            discard(file)
