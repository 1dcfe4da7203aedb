import numpy as np

from sublce.jobs.shared import rows


def test_more_rows_than_a_run_holds_are_merged_in_small_batches(monkeypatch):
    monkeypatch.setattr(rows, "RUN_ROWS", 256)
    monkeypatch.setattr(rows, "_SAMPLES_PER_RUN", 64)
    table = np.column_stack([np.zeros(5000, int), np.random.default_rng(0).permutation(5000)])
    batches = list(rows.sorted_rows(np.array_split(table, 70), 2))
    assert np.concatenate(batches)[:, 1].tolist() == list(range(5000))
    assert max(map(len, batches)) < 512
