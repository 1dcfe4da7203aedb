"""The exact distance at given ends: by kangaroo jumps, or by Landau and Vishkin's diagonals."""

from sublce.core.records import Records
from sublce.jobs.search.needles import Needles
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import keep_out_of_line
from sublce.matching.diagonals import Diagonals
from sublce.matching.extender import Extender
from sublce.system.arrays import UNLIMITED, Bytes, Words

NEEDLE, RECORD, START, END, DISTANCE = range(5)
COLUMNS = 5


class Verifier(Diagonals):
    extender: Extender  # the text, then the needles
    needles: Needles
    base_sets: Bytes
    records: Records
    k: int
    indels: int

    @routine
    def _past_codes(self, i: int, j: int, matched: int, limit: int) -> int:
        """An LCE stops at each of IUPAC's codes, so each that matches costs one more."""
        keep_out_of_line()
        text, sets = self.extender.first.data, self.needles.sets
        while matched < limit and self.base_sets[text[i + matched]] & sets[j + matched]:
            matched += 1
            matched += self.extender.extend(i + matched, j + matched, limit - matched)
        return matched

    @inline
    def _extend(self, i: int, j: int, limit: int) -> int:
        matched = self.extender.extend(i, j, limit)
        return self._past_codes(i, j, matched, limit) if self.needles.iupac else matched

    @inline
    def _mismatches(self, start: int, offset: int, size: int, exact: int) -> int:
        """Jump from one mismatch to the next. Stop after k + 1, or at one in the `exact` prefix."""
        row = count = -1
        while row < size and count < self.k:
            row, count = row + 1, count + 1
            row += self._extend(start + row, offset + row, size - row)
            if row < exact:
                return UNLIMITED
        return count + (row < size)

    @routine
    def verify(self, needle: int, low: int, high: int, out: Words, count: int) -> int:
        """Add the matches that end in low..high. Those that `out` has no room for count too."""
        keep_out_of_line()
        needles, bounds = self.needles, self.records.bounds
        offset, prefix, suffix = (
            needles.bounds[needle],
            needles.prefixes[needle],
            needles.suffixes[needle],
        )
        # The exact suffix is compared alone, after the `size` symbols before it.
        size = needles.bounds[needle + 1] - offset - suffix
        k = min(self.k, size - prefix)
        record = self.records.holding(low - 1) if low else 0
        while record < len(bounds) - 1 and bounds[record] < high:
            record_start, record_end = bounds[record], bounds[record + 1] - suffix
            first = max(low - suffix, record_start + size - k * self.indels)
            stop = min(high - suffix, record_end + 1)
            if self.indels and first < stop:
                self._diagonals(
                    offset, size, prefix, k, first, stop - first, record_start, record_end
                )
            for end in range(first, stop):
                if suffix and self._extend(end, offset + size, suffix) < suffix:
                    continue
                if self.indels:
                    start, distance = self.origins[end - first + k], self.distances[end - first + k]
                else:
                    start, distance = end - size, self._mismatches(end - size, offset, size, prefix)
                if distance <= k and count < len(out):
                    out[count, NEEDLE], out[count, RECORD] = needle, record
                    out[count, START] = start - record_start
                    out[count, END] = end + suffix - record_start
                    out[count, DISTANCE] = distance
                count += distance <= k
            record += 1
        return count
