"""Whole commands on a text larger than memory, beside the same with all the memory.

The memory is really taken away, by holding it here. A limit on a process's private memory would
leave its files cached, and show nothing.
"""

import hashlib
import json
import os
import resource
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

import sublce
from benchmarks.measure import Table, command, require, timed
from sublce.jobs.duplicates import plan
from sublce.system.limits import usable_memory

LEFT_BYTES = 2 * 10**9
_HELD_BYTES, _COPIES, _QUERIES, _SHARDS = 1 << 26, 10, 20_000, 40


@contextmanager
def squeezed() -> Iterator[None]:
    os.sync()
    held = []
    while usable_memory() - _HELD_BYTES > LEFT_BYTES:
        held.append(np.ones(_HELD_BYTES, np.uint8))
    yield


def _run(*arguments, output: Path | None = None) -> tuple[float, np.ndarray]:
    """A command's seconds, and the bytes that it read from the disk and wrote to it."""

    def traffic() -> np.ndarray:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return 512 * np.array([used.ru_inblock, used.ru_oublock])

    before = traffic()
    return timed(lambda: command(*arguments, output=output))[0], traffic() - before


def _shifted_copies(data: np.ndarray, count: int, path: Path) -> None:
    """Each copy has its bytes shifted, so that it is new text with the same repeats."""
    with path.open("wb") as file:
        for copy in range(count):
            (data + np.uint8(copy)).tofile(file)


def _shuffled_shards(text: sublce.Text, folder: Path) -> None:
    """Copies of the documents with their printable ASCII rotated, all in one random order."""
    data, bounds = np.concatenate(text.stored.blocks).tobytes(), text.stored.bounds.tolist()
    printable = bytes(range(32, 127))
    tables = [bytes.maketrans(printable, printable[k:] + printable[:k]) for k in range(_COPIES)]
    order = np.random.default_rng(0).permutation(_COPIES * len(text.names))
    folder.mkdir()
    for number, shard in enumerate(np.array_split(order, _SHARDS)):
        with (folder / f"{number:02}.jsonl").open("w", encoding="utf-8") as file:
            for record, copy in (divmod(each, _COPIES) for each in shard.tolist()):
                document = data[bounds[record] : bounds[record + 1]].translate(tables[copy])
                print(json.dumps({"text": document.decode()}, ensure_ascii=False), file=file)


def _files(path: Path) -> list[Path]:
    return list(path.iterdir()) if path.is_dir() else [path]


def _cache(path: Path) -> None:
    os.sync()
    for file in _files(path):
        with file.open("rb") as stream:
            while stream.read(_HELD_BYTES):
                pass


def _compile_the_passes(shards: Path) -> None:
    """Some kernels run only past memory, and must not be compiled while they are timed."""
    with mock.patch.object(plan, "_fits_in_memory", lambda *_: False):
        sublce.duplicates(min(shards.iterdir()), 100)


def run(arguments: Namespace) -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as name:
        ten, thirty, shards, index, pairs, out, printed = (
            Path(name, file)
            for file in ("ten", "thirty", "shards", "index", "pairs.npy", "out", "printed")
        )
        text = sublce.open_text(arguments.files[0])
        data = np.concatenate(text.stored.blocks)
        _shuffled_shards(text, shards)
        _shifted_copies(data, _COPIES, ten)
        np.save(pairs, np.random.default_rng(0).integers(_COPIES * len(data), size=(_QUERIES, 2)))
        commands = {
            "dedup, ten copies": ("dedup", ten, "-l", 100),
            "build, ten copies": ("build", ten, "-o", index, "--seed", 0),
            f"{_QUERIES:,} random queries": (
                "query",
                ten,
                "--index",
                index,
                "--no-check",
                "--pairs",
                pairs,
            ),
            "dedup -o, shuffled JSON Lines": ("dedup", shards, "-l", 100, "-o", out),
        }
        _compile_the_passes(arguments.files[0])
        roomy = {}
        for label, words in commands.items():
            _cache(words[1])
            roomy[label] = (
                _run(*words, output=printed)[0],
                hashlib.sha256(printed.read_bytes()).digest(),
            )
        if not arguments.quick:
            _shifted_copies(data, 3 * _COPIES, thirty)
            commands["dedup, thirty copies"] = "dedup", thirty, "-l", 100
        del text, data
        columns = ["", "GB", "all the memory, s", "2 GB, s", "ratio"]
        table = Table("squeezed", [*columns, "read, GB", "written, GB"])
        with squeezed():
            for label, words in commands.items():
                seconds, moved = _run(*words, output=printed)
                before, digest = roomy.get(label, ("-", None))
                require(digest in (None, hashlib.sha256(printed.read_bytes()).digest()), label)
                nbytes = sum(file.stat().st_size for file in _files(words[1]))
                ratio = seconds / before if digest else "-"
                table.add(label, nbytes / 1e9, before, seconds, ratio, *moved / 1e9)
    yield table
