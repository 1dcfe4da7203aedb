"""Stretches of a text that mostly equal the text a period further on.

For a period p, position x scores 1 if text[x] == text[x + p], and -2 if not. From each seed, as in
BLAST, LCE queries jump from mismatch to mismatch both ways, until the score has fallen too far
below its best.
"""

from sublce.core.view import View
from sublce.jobs.satellites.seeds import SEED, SeededPiece
from sublce.kernels.compile import inline, kernel, routine
from sublce.matching.bits import next_bit, set_bits
from sublce.system.arrays import Words

# A segment's range takes in the last copy too, so it ends a period after its last match.
START, END, PERIOD, RECORD, COLUMNS = range(5)

_MISMATCH = 2
# Random bases reach this score at about one place in ten million for each period.
_LEAST_SCORE = 12


@inline
def _least_score(period: int) -> int:
    """MISA's limits are lower only for periods 1 and 2: 10 and 6 copies."""
    return SEED + period if period <= 2 else _LEAST_SCORE


@inline
def _is_long(start: int, end: int, period: int, seen: Words) -> bool:
    """As in Tandem Repeats Finder, 1.8 copies will do, unless a smaller period repeats there."""
    return end - start >= period or (
        5 * (end - start) >= 4 * period
        and next_bit(seen, start, end + period, True) == end + period
    )


@routine
def _extended(text: View, at: int, period: int, room: int, score: int) -> tuple[int, int]:
    """How many of the `room` positions from `at` make the score highest, and that score.

    It stops before the score is negative, so a perfect repeat further on never counts for less
    than it would alone.
    """
    best, taken, done, most_drop = score, 0, 0, _LEAST_SCORE + (period >> 3)
    while done < room and score >= max(0, best - most_drop):
        matched = text.match(at + done, at + done + period, room - done)
        done, score = done + matched, score + matched
        # With period 1, a run of another letter would score as well, but is another repeat.
        if period == 1 and matched and not text.match(at, at + done, 1):
            break
        # A tie takes in a seed, which would otherwise go over the same ground again.
        if score > best or (score == best and matched >= SEED):
            best, taken = score, done
        done, score = done + 1, score - _MISMATCH
    return taken, best


@routine
def _past_an_indel(text: View, at: int, period: int, room: int, score: int) -> tuple[int, int]:
    """`_extended`, if the next copy has one symbol more or one less here."""
    more = _extended(text, at, period + 1, room - 1, score - _MISMATCH)
    fewer = _extended(text, at + 1, period - 1, room - 1, score - _MISMATCH)
    taken, best = more if more[1] > fewer[1] else fewer
    return (taken + 1, best) if best > score else (0, score)


@kernel
def find_segments(
    piece: SeededPiece, bounds: Words, max_period: int, seen: Words, out: Words
) -> int:
    """Write those that score enough. Those that `out` has no room for count too.

    A segment is written with two copies at least. `seen` gets a bit for each place in one.
    """
    text, mirrored, count = piece.text, piece.mirrored, 0
    for record in range(len(bounds) - 1):
        first, last = bounds[record], bounds[record + 1]
        for period in range(1, min(max_period, (last - first) >> 1) + 1):
            done, limit, mirror = first, last - period, text.size - period
            while True:
                seed = piece.next_seed(done, limit, period)
                if seed == limit:
                    break
                ahead, score = _extended(text, seed, period, limit - seed, 0)
                behind, score = _extended(mirrored, mirror - seed, period, seed - done, score)
                start = seed - behind
                end = done = seed + ahead
                # A longer array outlives an indel, but two copies may be left with under half.
                if end - start < period < 3 * (end - start):
                    ahead, score = _past_an_indel(text, end, period, limit - end, score)
                    behind, score = _past_an_indel(
                        mirrored, mirror - start, period, start - first, score
                    )
                    start, end = start - behind, end + ahead
                if score < _least_score(period) or not _is_long(start, end, period, seen):
                    continue
                set_bits(seen, start, end + period)
                if count < len(out):
                    out[count, START] = start = min(start, limit - period)
                    out[count, END] = max(end, start + period) + period
                    out[count, PERIOD], out[count, RECORD] = period, record
                count += 1
    return count
