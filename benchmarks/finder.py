"""The finder beside a full suffix array from libsais, which also gives the right counts."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pydivsufsort

import sublce
from benchmarks.dedup import Libsais
from benchmarks.measure import MB, Table, best_by_turns, command, peak, require

_LENGTH, _LONGER, _AGAINST_LENGTH = 64, 256, 100
_PATTERN, _BATCH, _LONE = 128, 200_000, 20_000
_QUERY, _QUERIES, _PASSAGE = 2000, 200, 250
_memcmp = numba.types.ExternalFunction("memcmp", numba.int32(*[numba.uintp] * 3))


@numba.njit
def _order(text, start, pattern):
    shared = min(len(pattern), len(text) - start)
    order = _memcmp(text.ctypes.data + np.uint64(start), pattern.ctypes.data, np.uint64(shared))
    return -1 if order == 0 and shared < len(pattern) else order


@numba.njit
def _bound(text, suffixes, pattern, low, high, least):
    """The first suffix whose order against the pattern is `least` or more."""
    while low < high:
        middle = (low + high) >> 1
        if _order(text, suffixes[middle], pattern) < least:
            low = middle + 1
        else:
            high = middle
    return low


@numba.njit
def _binary_search(text, suffixes, patterns):
    """One descent to a suffix that matches, and from there one to each end of the matches."""
    counts = np.zeros(len(patterns), np.int64)
    for number, pattern in enumerate(patterns):
        low, high = 0, len(suffixes)
        while low < high:
            middle = (low + high) >> 1
            order = _order(text, suffixes[middle], pattern)
            if order == 0:
                first = _bound(text, suffixes, pattern, low, middle, 0)
                counts[number] = _bound(text, suffixes, pattern, middle + 1, high, 1) - first
                break
            low, high = (middle + 1, high) if order < 0 else (low, middle)
    return counts


def _passages(text: np.ndarray, count: int, length: int, changes: int) -> np.ndarray:
    """Rows from random places. In every other one, so many symbols are changed."""
    random = np.random.default_rng(length)
    windows = np.lib.stride_tricks.sliding_window_view(text, length)
    rows = windows[random.integers(len(windows), size=count)]
    alphabet, odd = np.unique(text[::101]), np.arange(1, count, 2)
    for _ in range(changes):
        places = odd, random.integers(length, size=len(odd))
        steps = random.integers(1, len(alphabet), size=len(odd))
        rows[places] = alphabet[(alphabet.searchsorted(rows[places]) + steps) % len(alphabet)]
    return rows


def _building(text: np.ndarray, peer: Libsais) -> tuple[dict, sublce.Finder]:
    build = partial(sublce.build_finder, text.data, _LENGTH, threads=1)
    theirs = peer.sorting_seconds(text)
    (one, finder), (two, _) = best_by_turns([build, partial(build, threads=2)], 3)
    held, longer = peak(build)[0], sublce.build_finder(text.data, _LONGER)
    return {
        "text, MB": len(text) / MB,
        f"size at {_LENGTH}, % of the text": 100 * finder.nbytes / len(text),
        f"size at {_LONGER}, %": 100 * longer.nbytes / len(text),
        "libsais's suffix array, s": theirs,
        "build, s": one,
        "build, times faster": theirs / one,
        "build, two threads against one": one / two,
        "build's peak, MB": held / MB,
        "4·nbytes + 64 MB": 4 * finder.nbytes / MB + 64,
    }, finder


def _counting(text: np.ndarray, suffixes: np.ndarray, finder: sublce.Finder) -> dict:
    rows = _passages(text, _BATCH, _PATTERN, 1)
    batch = sublce.Text(rows.ravel(), "bytes", np.arange(_BATCH + 1) * _PATTERN)
    (ours, counts), (theirs, right) = best_by_turns(
        [partial(finder.count, batch), partial(_binary_search, text, suffixes, rows)], 4
    )
    require(np.array_equal(counts, right), "the counts")
    arrays, strings = list(rows[:_LONE]), list(map(bytes, rows[:_LONE]))
    (lone, counts), (their_lone, right) = best_by_turns(
        [
            lambda: list(map(finder.count, strings)),
            lambda: [pydivsufsort.sa_search(text, suffixes, each)[0] for each in arrays],
        ]
    )
    require(counts == right, "the lone counts")
    return {
        "`count` in a batch, ns": ours / _BATCH * 1e9,
        "binary search, ns": theirs / _BATCH * 1e9,
        "`count`, times faster": theirs / ours,
        "one `count` from Python, µs": lone / _LONE * 1e6,
        "pydivsufsort's `sa_search`, µs": their_lone / _LONE * 1e6,
    }


def _matching(text: np.ndarray, finder: sublce.Finder) -> dict:
    queries = _passages(text, _QUERIES * _QUERY // _PASSAGE, _PASSAGE, 20).reshape(_QUERIES, -1)
    works = [partial(finder.matches, bytes(query)) for query in queries]
    times = [seconds * 1e3 for seconds, _ in best_by_turns(works, 2)]
    new = _passages(text, len(text) // 100 // _QUERY, _QUERY, _QUERY // 10).tobytes()
    against = partial(sublce.duplicates, new, _AGAINST_LENGTH, threads=1)
    (ours, found), (theirs, right) = best_by_turns(
        [partial(against, against=finder), partial(against, against=text.data)], 3
    )
    require(np.array_equal(found, right), "the duplicates")
    return {
        f"`matches` of {_QUERY:,} symbols, median, ms": float(np.median(times)),
        "the same, mean": float(np.mean(times)),
        "`against` the finder, s": ours,
        "`against` the text, s": theirs,
        "`against`, times faster": theirs / ours,
    }


def _as_a_command(source: Path) -> Table:
    table = Table("find", ["", "s"])
    with tempfile.TemporaryDirectory() as name:
        packed, saved, tiny = (Path(name, each) for each in ("text.sublce", "finder", "tiny"))
        command("pack", source, "-o", packed)
        command("build", packed, "-o", saved, "--finder", _LENGTH)
        tiny.write_bytes(b"abcabc")
        block = max(sublce.open_text(packed).stored.blocks, key=len)
        middle = block[len(block) // 2 :][: 8 * _PATTERN].tobytes().decode(errors="ignore")
        find = "find", packed, "--index", saved
        pattern = "--", middle[:_PATTERN]
        rows = {
            "query on a tiny file": ("query", tiny, 0, 3),
            "find --no-check": (*find, "--no-check", *pattern),
            "find": (*find, *pattern),
        }
        command(*rows["find"], output=(printed := Path(name, "printed")))
        require(len(printed.read_bytes().splitlines()) > 1, "the pattern's places")
        runs = best_by_turns([partial(command, *row) for row in rows.values()], 7)
        for label, (seconds, _) in zip(rows, runs, strict=True):
            table.add(label, seconds)
    return table


def run(arguments: Namespace) -> Iterator[Table]:
    files = [path for path in arguments.files if path.is_file()]
    columns = []
    for path in files:
        text, peer = np.fromfile(path, np.uint8), Libsais(arguments.peer[0])
        figures, finder = _building(text, peer)
        columns.append(figures | _counting(text, peer.order, finder) | _matching(text, finder))
    if columns:
        table = Table("finder", ["", *(path.name for path in files)])
        for label in columns[0]:
            table.add(label, *(column[label] for column in columns))
        yield table
    yield from (_as_a_command(path) for path in arguments.files if path.is_dir())
