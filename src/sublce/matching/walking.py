"""Going through the windows of a piece in order, a chunk at a time, inside records."""

from collections.abc import Iterator

from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import bytes_at
from sublce.kernels.struct import Struct
from sublce.matching.address_space import AddressSpace
from sublce.matching.bits import next_bit
from sublce.matching.minimizers import Minimizers
from sublce.matching.pieces import Piece
from sublce.system.arrays import Bytes, Words


class Walker(Struct):
    """A subclass says in `visit` what to do with a chunk."""

    minimizers: Minimizers
    corpus: AddressSpace
    start: int  # of the piece
    wanted: Words  # a bit for each item of the piece where a window to visit starts; empty for all

    def walk(self, piece: Piece) -> Iterator[None]:
        """Visit the piece. It pauses at the end, and when `is_full` for the caller to make room."""
        at, log_width = piece.start, self.minimizers.coding.log_width
        while at < piece.stop:
            record = piece.bounds.searchsorted((at - piece.origin) >> log_width, "right") - 1
            at = self._walk_records(piece.bounds[record:], piece.origin, at, piece.stop)
            yield

    @inline
    def is_full(self) -> bool:
        """Whether what a chunk can yield might not fit."""
        return False

    @inline
    def visit(self, data: Bytes, address: int, stop: int) -> int:
        """Do the first windows of data[:stop], at `address`. Returns where the next one starts."""
        raise NotImplementedError

    @routine
    def _walk_windows(self, first: int, last: int, record_end: int) -> int:
        """The windows that start at addresses first..last. Returns the first that is not done."""
        coding, length = self.minimizers.coding, self.minimizers.anchoring.length
        data, room = bytes_at(self.corpus.rest(first)), record_end - first
        at = coding.advance(data, 0, 0, room)
        stop = coding.advance(data, coding.advance(data, last - first, 0, room), length - 1, room)
        while stop - at >= length << coding.log_width:
            if self.is_full():
                return first + at
            done = self.visit(data[at:], first + at, stop - at)
            # Only UTF-8 that is damaged, or that changes meanwhile, can make a visit get nowhere.
            at = at + done if done > 0 else coding.advance(data, at, 1, stop)
        return last

    @kernel
    def _walk_records(self, bounds: Words, origin: int, at: int, stop: int) -> int:
        log_width = self.minimizers.coding.log_width
        for record in range(1, len(bounds)):
            end = origin + (bounds[record] << log_width)
            while at < min(end, stop):
                first, last = at, min(end, stop)
                if len(self.wanted):
                    low, high = (first - self.start) >> log_width, (last - self.start) >> log_width
                    low = next_bit(self.wanted, low, high, True)
                    high = next_bit(self.wanted, low, high, False)
                    first, last = self.start + (low << log_width), self.start + (high << log_width)
                at = self._walk_windows(first, last, end) if first < last else last
                if at < last:
                    return at
        return stop
