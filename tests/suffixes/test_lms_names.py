import numpy as np
from samples import array, noise

from sublce.suffixes import lms_names


def test_distinct_substrings_spread_over_the_hash_table():
    string, slots = array(noise(8000) * 20), 1 << 13
    starts = np.arange(0, 8000, 8, dtype=np.int32)
    table, distinct = np.zeros(slots, np.int32), np.empty((slots // 2, 2), np.int64)
    count = lms_names._number(string.copy(), starts, table, distinct, np.empty_like(starts))
    assert count == len({string[start : start + 9].tobytes() for start in starts[:-1]})
    # A search walks over occupied slots up to the next free one.
    assert np.diff(np.flatnonzero(table == 0), prepend=-1, append=slots).max() < 16
