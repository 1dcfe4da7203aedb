import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import (
    all_strings,
    mutated,
    noise,
    repetitive,
    with_records,
)

import sublce


def check_alignment(a, b):
    distance, aligned = naive.edit_distance(a, b), sublce.align(a, b)
    assert sublce.edit_distance(a, b) == sublce.edit_distance(a, b, distance) == distance
    assert aligned.distance == naive.replay(a, b, aligned.cigar) == distance
    if distance:
        assert sublce.edit_distance(a, b, distance - 1) is sublce.align(a, b, distance - 1) is None


def test_alignment_of_all_tiny_strings():
    for a in all_strings(b"ab", 4):
        for b in all_strings(b"ab", 5):
            check_alignment(a, b)


@given(repetitive(120), repetitive(40), st.integers(0, 12))
def test_alignment_of_any_strings(either_extender, a, other, edits):
    check_alignment(a, mutated(a, edits))
    check_alignment(other, a)


def test_waves_grow_with_the_distance():
    a, b = noise(900), noise(1100, 1)
    check_alignment(a, b)
    assert sublce.edit_distance(a, b) > 510


def test_distance_cases():
    assert sublce.edit_distance("дом", "дым") == 1
    assert sublce.edit_distance("дом".encode(), "дым".encode()) == 2
    with pytest.raises(TypeError, match="cannot compare"):
        sublce.edit_distance("дом", "дым".encode())
    assert (sublce.edit_distance("", "GGA"), sublce.edit_distance("", "GGA", max_distance=2)) == (
        3,
        None,
    )
    assert sublce.edit_distance(noise(200_000), noise(1000), max_distance=100) is None
    assert sublce.align("", "GGA").cigar == "3I"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sublce.edit_distance("a", "b", -1), "max_distance"),
        (lambda: sublce.edit_distance(with_records([b"a", b"b"]), b"b"), "2 records"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_only_diagonals_that_can_end_within_the_bound_are_followed(work_of):
    bound, difference = 1000, 900
    # With wide symbols, each cell takes an LCE query.
    a, b = (np.array(list(noise(5000 + k * difference, k)), np.uint16) for k in (0, 1))
    work = work_of(sublce.edit_distance, a, b, bound)
    assert work.result is None
    assert bound < work.reads <= (bound + 2) * (bound - difference + 1)
