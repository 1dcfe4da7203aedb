import numpy as np
import pytest

from sublce.matching import rows
from sublce.matching.row_sorting import sort_rows


def test_more_rows_than_a_run_holds_are_merged_in_small_batches(monkeypatch):
    monkeypatch.setattr(rows, "RUN_ROWS", 256)
    monkeypatch.setattr(rows, "_SAMPLES_PER_RUN", 64)
    monkeypatch.setattr(rows, "_PIECE_ROWS", 8)
    table = np.column_stack([np.zeros(5000, int), np.random.default_rng(0).permutation(5000)])
    batches = list(rows.sorted_rows(np.array_split(table, 70), 2))
    assert np.concatenate(batches)[:, 1].tolist() == list(range(5000))
    assert max(map(len, batches)) < 512


def test_runs_of_small_and_of_large_numbers_merge(monkeypatch):
    monkeypatch.setattr(rows, "RUN_ROWS", 5)
    monkeypatch.setattr(rows, "_PIECE_ROWS", 1)
    numbers = np.random.default_rng(0).permutation(50)
    parts = [numbers[:, None] - 20, (numbers[:, None] + 1) << 31]
    merged = np.concatenate(list(rows.sorted_rows(np.array_split(np.vstack(parts), 20), 1)))
    assert merged.tolist() == sorted(np.vstack(parts).tolist())


@pytest.mark.parametrize("count", [0, 1, 2, 7, 3000])
@pytest.mark.parametrize("bits", [[0], [63], [0, 0], [2, 63, 1], [30, 3, 3, 40], [1, 0, 20, 20, 5]])
def test_rows_sort_as_tuples_do(count, bits):
    random = np.random.default_rng(0)
    # Few values, far apart, make long runs of rows that tie in their leading bits.
    values = [random.integers(-(1 << each), 1 << each, 6) for each in bits]
    table = np.column_stack([random.choice(each, count) for each in values])
    table[:, -1] ^= random.integers(4, size=count)
    assert sort_rows(table).tolist() == sorted(table.tolist())
