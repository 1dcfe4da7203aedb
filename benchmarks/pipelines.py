"""Whole commands that a corpus's owner runs: contamination, Parquet, words, sources and rules."""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import MB, Table, best_by_turns, process, require, status_bytes

_ITEMS, _ITEM_WORDS, _WINDOW, _LENGTH = 20_000, 60, 13, 100
_COPIED_ITEMS, _GROUP_ROWS, _SAMPLE_SECONDS = 0.1, 1000, 0.01
# The plain way's words differ a little from ours, around combining marks.
_LEAST_AGREEING = 0.99


def _command(*arguments: object, output: Path = Path(os.devnull)) -> int:
    """Its peak memory without the files that it maps, which are page cache."""
    words, most = [sys.executable, "-m", "sublce", *map(str, arguments)], 0
    with output.open("wb") as out:
        child = subprocess.Popen(words, stdout=out, stderr=subprocess.DEVNULL)
    while child.poll() is None:
        with suppress(OSError, TypeError):  # it has just ended
            most = max(most, status_bytes("RssAnon", child.pid))
        time.sleep(_SAMPLE_SECONDS)
    require(child.returncode == 0, "the exit status")
    return most


def _rows_of(shard: Path) -> list[dict]:
    with shard.open(encoding="utf-8") as lines:
        return list(map(json.loads, lines))


def _prepare(shards: list[Path], items: Path, tables: Path) -> None:
    """Items are passages of the corpus. Most are shuffled, so only their words are the corpus's."""
    chance = random.Random(0)
    tables.mkdir()
    with items.open("w") as out:
        for shard in shards:
            rows = _rows_of(shard)
            pq.write_table(
                pa.Table.from_pylist(rows), tables / f"{shard.stem}.parquet", _GROUP_ROWS
            )
            for row in chance.choices(rows, k=_ITEMS // len(shards)):
                words = row["text"].split()
                words = words[chance.randrange(max(1, len(words) - _ITEM_WORDS)) :][:_ITEM_WORDS]
                if chance.random() > _COPIED_ITEMS:
                    chance.shuffle(words)
                print(json.dumps({"text": " ".join(words)}), file=out)


def _contamination(corpus: Path, items: Path, folder: Path, quick: bool) -> Table:
    shards = sorted(corpus.iterdir())
    nbytes = sum(path.stat().st_size for path in shards)
    table = Table("contamination", ["", "s", "MB/s", "times faster than Python", "own memory, MB"])
    options = "--items", items, "--words", _WINDOW, "--threads"
    rows = {"one thread": 1, "two threads": 2}
    check = partial(_command, "contamination", corpus, *options, output=folder / "ours")
    runs = best_by_turns([partial(check, threads) for threads in rows.values()], 3)
    peer = None
    if not quick:
        script = Path(__file__).with_name("plain_contamination.py")
        peer, held = process(
            sys.executable, script, corpus, items, _WINDOW, output=folder / "plain"
        )
        ours = np.loadtxt(folder / "ours", int, delimiter="\t", skiprows=1, usecols=(1, 2, 4))
        agreeing = (ours == np.loadtxt(folder / "plain", int)).all(axis=1)
        require(agreeing.mean() >= _LEAST_AGREEING, "the rows")
        label = f"plain Python, with the same counts for {agreeing.sum():,} items"
        table.add(label, peer, nbytes / peer / MB, 1.0, held / MB)
    for label, (seconds, held) in zip(rows, runs, strict=True):
        table.add(label, seconds, nbytes / seconds / MB, peer / seconds if peer else "-", held / MB)
    held = _command("contamination", shards[0], *options, 1)
    table.add("one thread, the first shard alone", "-", "-", "-", held / MB)
    return table


def _cleaning(corpus: Path, tables: Path, folder: Path) -> Table:
    table = Table("pipelines", ["dedup -o", "s", "times the first row", "own memory, MB"])
    plain = corpus, "-l", _LENGTH
    rows = {
        "JSON Lines": plain,
        "Parquet with Snappy, in and out": (tables, "-l", _LENGTH),
        f"--unit word -l {_WINDOW}": (corpus, "--unit", "word", "-l", _WINDOW),
        "--sources": (*plain, "--sources"),
        "--action annotate": (*plain, "--action", "annotate"),
        "--cut-at word --join-gaps 20 --max-share 0.8": (
            *plain,
            *("--cut-at", "word", "--join-gaps", 20, "--max-share", 0.8),
        ),
    }
    outs = [folder / f"out{number}" for number in range(len(rows))]
    commands = [
        ("dedup", *row, "--threads", 1, "-o", out)
        for row, out in zip(rows.values(), outs, strict=True)
    ]
    runs = best_by_turns([partial(_command, *each) for each in commands], 2)
    for label, (seconds, held) in zip(rows, runs, strict=True):
        table.add(label, seconds, seconds / runs[0][0], held / MB)
    first = min(outs[0].iterdir())
    copy = pq.read_table(outs[1] / f"{first.stem}.parquet")["text"].to_pylist()
    require(copy == [row["text"] for row in _rows_of(first)], "the cleaned table")
    return table


def run(arguments: Namespace) -> Iterator[Table]:
    corpus = arguments.files[0]
    with tempfile.TemporaryDirectory() as name:
        items, tables = Path(name, "items.jsonl"), Path(name, "tables")
        _prepare(sorted(corpus.iterdir()), items, tables)
        yield _contamination(corpus, items, Path(name), arguments.quick)
        yield _cleaning(corpus, tables, Path(name))
