"""The record of a position, and the directory that keeps the search for it short."""

import numpy as np

from sublce.core.records import Records
from sublce.kernels.compile import kernel


@kernel
def holding(records, position):
    return records.holding(position)


def test_every_position_among_empty_short_and_long_records():
    lengths = np.random.default_rng(0).choice([0, 0, 1, 2, 9, 200], 100)
    records = Records.of(np.cumsum([0, *lengths]))
    expected = np.repeat(np.arange(len(lengths)), lengths).tolist()
    assert [holding(records, position) for position in range(len(expected))] == expected


def test_the_directory_is_small_and_leaves_a_few_records_to_search():
    count = 1000
    records = Records.of(np.arange(count + 1) * 37)
    assert len(records.directory) <= count // 4 + 2
    assert np.diff(records.directory).max() <= 8
