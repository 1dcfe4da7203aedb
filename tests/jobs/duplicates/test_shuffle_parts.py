"""Minimizers and spools, each against its definition."""

import os
import tempfile
from random import Random

import numpy as np
import pytest
from samples import array, noise, patchwork, widened

from sublce.jobs.duplicates.outbox import outbox, whole_part
from sublce.jobs.duplicates.spool import LocalSpool, NamedSpool
from sublce.jobs.mems.anchors import KEY, PLACE, find_anchors
from sublce.matching.anchoring import Anchoring
from sublce.text.stored import Stored


def anchors_of_windows(symbols, anchoring):
    """For each window in order, the distance to its anchor and that anchor's key."""
    rows = find_anchors(Stored.of(symbols, np.array([0, len(symbols)])), anchoring, 0, len(symbols))
    found, mask = [], (1 << anchoring.bits) - 1
    for key, place in rows[:, [KEY, PLACE]].tolist():
        position, near, far = (
            place >> (2 * anchoring.bits),
            (place >> anchoring.bits) & mask,
            place & mask,
        )
        assert position - far == len(found) and far < anchoring.choices
        found += [(distance, key) for distance in range(far, near - 1, -1)]
    return found, len(rows)


@pytest.mark.parametrize("dtype", ["u1", "<u2", "<u4", "<u8"])
@pytest.mark.parametrize(("length", "choices"), [(1, 1), (5, 3), (20, 11), (100, 70), (400, 300)])
def test_equal_windows_have_equal_anchors(dtype, length, choices):
    symbols = widened(patchwork(9000), dtype)
    found, _ = anchors_of_windows(symbols, Anchoring.with_choices(length, choices, Random(0)))
    assert len(found) == len(symbols) - length + 1
    seen = {}
    for start, anchor in enumerate(found):
        assert seen.setdefault(symbols[start : start + length].tobytes(), anchor) == anchor


@pytest.mark.parametrize("choices", [3, 16, 17, 70, 300, 9000])
def test_random_text_has_two_anchors_for_each_window_of_choices(choices):
    symbols = array(noise(600_000))
    _, count = anchors_of_windows(symbols, Anchoring.with_choices(choices + 19, choices, Random(0)))
    assert count == pytest.approx(
        2 * len(symbols) / (choices + 1), rel=0.25 if choices > 1000 else 0.05
    )


@pytest.mark.parametrize("kept", ["in memory", "in a file", "by name"])
@pytest.mark.parametrize("most", [1, 50, 10**6])
def test_a_bucket_comes_back_by_writer_and_in_order(tmp_path, kept, most):
    in_memory = 10**9 * (kept == "in memory")
    spool = NamedSpool(3, 9, tmp_path / "s") if kept == "by name" else LocalSpool(3, 9, in_memory)
    buckets = np.random.default_rng(0).choice([0, 1, 1, 1, 4, 5, 8], (3, 200))
    for writer in (2, 0, 1):
        with outbox(spool, writer, 1, 30) as box:
            for first in range(0, 200, 10):
                buffer = box.buffer(10)
                at = buffer.count[0]
                buffer.cells[at : at + 10] = 200 * writer + first + np.arange(10)
                buffer.buckets[at : at + 10] = buckets[writer, first : first + 10]
                buffer.count[0] += 10
    found = {b: np.concatenate(list(words)).tolist() for b, words in spool.read(1, 9, most, 1)}
    assert found == {b: np.flatnonzero(buckets == b).tolist() for b in (1, 4, 5, 8)}


def test_parts_in_memory_and_in_a_file_are_read_together_until_it_is_cut_short(monkeypatch):
    with tempfile.TemporaryFile() as file:
        monkeypatch.setattr(tempfile, "TemporaryFile", lambda: file)
        spool = LocalSpool(3, 1, 100)
        for writer, words in enumerate(np.split(np.arange(100), [50, 55])):
            with spool.writing(writer) as send:
                send(whole_part(words))
        with monkeypatch.context() as patch:
            patch.delattr(os, "preadv")  # the kernel reads them all
            assert [words.tolist() for words in spool.batches(0, 100)] == [list(range(100))]
        file.truncate(file.tell() - 8)
        with pytest.raises(OSError, match="cut short"):
            list(spool.batches(0, 100))
