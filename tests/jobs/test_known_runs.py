"""Texts whose runs are known in closed form, at many sizes."""

import time
import timeit

import pytest
from samples import fibonacci, noise

import sublce

FIBONACCI = [1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 610, 987, 1597, 2584]


@pytest.mark.parametrize("k", range(3, len(FIBONACCI)))
def test_the_number_of_runs_in_a_fibonacci_word(k):
    assert len(sublce.runs(fibonacci(FIBONACCI[k]))) == 2 * FIBONACCI[k - 2] - 3


def test_time_on_satellite_dna_grows_with_the_copies_and_not_with_their_square():
    def seconds(copies):
        text = noise(171) * copies

        def find():
            assert sublce.runs(text, 1000, threads=1).tolist() == [(0, 0, len(text), 171)]

        return min(timeit.repeat(find, timer=time.process_time, number=1, repeat=3))

    # Linear is 8 and quadratic 64, so a busy machine does not decide it.
    assert seconds(40_000) < 24 * seconds(5_000)
