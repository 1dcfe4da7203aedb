"""Scans in rounds, and the few that are finished alone, against brute force."""

import naive
import numpy as np
import pytest
from counters import counting
from samples import patchwork, view, widened

from sublce.core.interleaved_scans import FEWEST_SCANS, scan_rows
from sublce.core.structure import ANSWER, FIRST, LIMIT, QUEUE_COLUMNS, QUEUE_ROWS, SECOND
from sublce.kernels.compile import kernel
from sublce.system.arrays import UNLIMITED


@kernel
def scan(text, queue, done, most):
    scan_rows(text, queue, len(queue), done, most)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i8"])
@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("count", [0, 1, FEWEST_SCANS - 1, FEWEST_SCANS, QUEUE_ROWS])
def test_each_row_goes_on_from_what_is_known_to_its_limit(dtype, backward, count):
    text = view(widened(patchwork(700) * 3, dtype))
    text, random = counting(text.mirrored() if backward else text), np.random.default_rng(0)
    first = random.integers(text.size + 1, size=count)
    second = np.where(random.random(count) < 0.7, (first + 700) % text.size, first[::-1])
    limits = np.minimum(random.integers(900, size=count), text.size - np.maximum(first, second))
    lengths = np.minimum(naive.lces(text.symbols(), first, second), limits)
    for done, most in ((0, 1), (0, 64), (0, 200), (0, UNLIMITED), (5, UNLIMITED)):
        rows = np.flatnonzero(lengths >= done)
        expected, queue = np.minimum(lengths[rows], most), np.zeros((len(rows), QUEUE_COLUMNS), int)
        queue[:, FIRST], queue[:, SECOND], queue[:, LIMIT] = first[rows], second[rows], limits[rows]
        text.tally[:] = 0
        scan(text, queue, done, most)
        assert queue[:, ANSWER].tolist() == expected.tolist()
        # What was known is not read again.
        assert text.tally[0] <= 2 * (expected - done + 1).sum()
