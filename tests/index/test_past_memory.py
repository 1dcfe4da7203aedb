"""Queries on a mapped text that does not fit in memory."""

import mmap
import pickle
import re
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from samples import noise

import sublce
from sublce.core.page_wise import LONGEST_SCAN_BYTES, for_queries
from sublce.index import index as index_module
from sublce.system import paging

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux maps pages twice")

HALF = LONGEST_SCAN_BYTES + 5000
DATA = noise(HALF) * 2
FIRST = np.append(np.arange(0, HALF, 997), [4999, 5000, 5001])
SECOND = FIRST + HALF - FIRST % 2


def reads_page_wise(array):
    mappings = re.findall(
        r"^(\w+)-(\w+) .*?^VmFlags:(.*?)$", Path("/proc/self/smaps").read_text(), re.M | re.S
    )
    (flags,) = (f for low, high, f in mappings if int(low, 16) <= array.ctypes.data < int(high, 16))
    return "rr" in flags.split()


@pytest.fixture
def text(tmp_path, monkeypatch):
    (tmp_path / "text").write_bytes(DATA)
    monkeypatch.setattr(paging, "_ALWAYS_FITS_BYTES", 0)
    monkeypatch.setattr(paging, "usable_memory", lambda: HALF)
    return sublce.open_text(tmp_path / "text", "raw")


@pytest.fixture
def batches(monkeypatch):
    """For each call of the batch kernel: the text that it read, and how many queries it had."""
    seen, answer_batch = [], index_module.answer_batch

    def noting(direction, batch):
        seen.append((direction.data, len(batch.answers)))
        return answer_batch(direction, batch)

    monkeypatch.setattr(index_module, "answer_batch", noting)
    return seen


def test_queries_read_page_wise_and_passes_keep_their_read_ahead(text, tmp_path):
    sublce.build(DATA).save(tmp_path / "index")
    index = sublce.load(tmp_path / "index", text)
    paged, plain = index.handle.forward.structure, index._structures[0]
    assert all(map(reads_page_wise, [paged.text.data, paged.samples, paged.minima.lcp]))
    assert not any(map(reads_page_wise, [index.text.symbols, plain.text.data, plain.samples]))
    assert reads_page_wise(for_queries(plain).text.data)
    assert len(pickle.dumps(index.handle)) < 5000


def test_a_text_that_fits_is_mapped_once(text, monkeypatch):
    monkeypatch.setattr(paging, "usable_memory", lambda: 100 * HALF)
    assert sublce.build(text).handle.forward.data.ctypes.data == text.symbols.ctypes.data


@pytest.mark.parametrize("method", ["sync", "scan", "monte-carlo"])
@pytest.mark.parametrize("limit", [None, 100, LONGEST_SCAN_BYTES, LONGEST_SCAN_BYTES + 7])
def test_answers_are_as_in_memory(text, method, limit):
    index, plain = (sublce.build(each, method, backward=True) for each in (text, DATA))
    for ask, expected in ((index.lce, plain.lce), (index.lce_back, plain.lce_back)):
        answers = expected(FIRST, SECOND, limit)
        assert np.array_equal(ask(FIRST[None], SECOND[None], limit), answers[None])
        assert [ask(int(i), int(j), limit) for i, j in zip(FIRST, SECOND, strict=True)] == [
            *answers
        ]
    assert np.array_equal(index.compare(FIRST, SECOND), plain.compare(FIRST, SECOND))
    assert index.lce([], []).size == 0
    with pytest.raises(IndexError, match="-3"):
        index.lce(FIRST, np.append(SECOND[1:], -3))


def test_only_long_scans_read_ahead(text, batches):
    answers = sublce.build(text, "scan").lce(FIRST, SECOND)
    with_read_ahead = sum(count for data, count in batches if not reads_page_wise(data))
    assert 0 < with_read_ahead == (answers >= LONGEST_SCAN_BYTES).sum() < 10


def test_a_batch_on_one_thread_overlaps_its_reads(text, monkeypatch):
    index, answer_batch = sublce.build(text, threads=1), index_module.answer_batch
    together = threading.Barrier(8, timeout=30)

    def waiting_for_the_others(direction, batch):
        together.wait()
        return answer_batch(direction, batch)

    monkeypatch.setattr(index_module, "answer_batch", waiting_for_the_others)
    first = np.arange(8 * 16)
    assert np.array_equal(index.lce(first, first + HALF), HALF - first)


def test_a_private_mapping_keeps_its_own_changes(text, tmp_path):
    changed = np.memmap(tmp_path / "text", np.uint8, "c")
    changed[HALF + 9] = 0
    assert sublce.build(changed).lce(0, HALF) == 9


def test_a_few_ranges_are_requested_alone_and_many_as_a_whole(monkeypatch):
    data, asked = np.zeros(1 << 22, np.uint8), []

    def advise(array, advice):
        asked.append((array.ctypes.data - data.ctypes.data, len(array)))
        return advice == mmap.MADV_WILLNEED or len(array) == len(data)

    monkeypatch.setattr(paging, "_advise", advise)
    paging.read_ranges_ahead(data, np.array([65530, 0, 1 << 20]), np.array([65540, 0, 17 << 16]))
    assert asked == [(0, 1 << 16), (1 << 16, 1 << 16), (1 << 20, 1 << 16)]
    paging.read_ranges_ahead(data, np.array([0]), np.array([3 << 20]))
    assert asked[3:] == [(0, len(data))]
