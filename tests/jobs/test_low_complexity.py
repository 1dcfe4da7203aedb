"""Unique and longest matches in poly-A, where every anchor has the same text around it."""

import numpy as np
from samples import with_records

import sublce
from sublce.jobs.mems.unique import longest
from sublce.run.runner import Runner


def poly_a(size, seed):
    draw, letters = np.random.default_rng(seed), np.full(size, ord("A"), np.uint8)
    letters[draw.integers(size, size=size // 500)] = draw.choice(list(b"ACGT"), size // 500)
    return letters


def test_the_work_for_unique_matches_is_far_from_quadratic(work_of):
    small, large = (
        work_of(sublce.mems, poly_a(size, 0), poly_a(size // 10, 1), 50, unique="both", threads=1)
        for size in (2_000_000, 8_000_000)
    )
    assert large.reads < 7 * small.reads


def test_equally_long_matches_are_not_collected():
    reference, query = with_records([b"A" * 1000]), with_records([b"A" * 100_000])
    assert longest(reference, query, Runner(1)).tolist() == [[0, 0, 1000], [0, 99_000, 1000]]
