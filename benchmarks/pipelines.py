"""Whole commands that a corpus's owner runs: contamination, Parquet, words, sources and rules."""

import json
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

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import MB, Table, best, best_by_turns, require, status_bytes

_ITEMS, _ITEM_WORDS, _WINDOW, _LENGTH = 20_000, 60, 13, 100
_COPIED_ITEMS, _GROUP_ROWS, _SAMPLE_SECONDS = 0.1, 1000, 0.01


def _command(*arguments: object) -> int:
    """Its peak memory without the files that it maps, which are page cache."""
    words, most = [sys.executable, "-m", "sublce", *map(str, arguments)], 0
    child = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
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


def _contamination(corpus: Path, items: Path) -> Table:
    shards = sorted(corpus.iterdir())
    table = Table("contamination", ["", "s", "MB/s", "own memory, MB"])
    rows = {
        "one thread": (shards, "--threads", 1),
        "two threads": (shards, "--threads", 2),
        "one thread, --max-edits 0": (shards, "--threads", 1, "--max-edits", 0),
        "one thread, the first shard alone": (shards[:1], "--threads", 1),
    }
    for label, (files, *options) in rows.items():
        check = partial(_command, "contamination", *files, "--items", items, *options)
        seconds, held = best(check, 3)
        table.add(label, seconds, sum(p.stat().st_size for p in files) / seconds / MB, held / MB)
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
        yield _contamination(corpus, items)
        yield _cleaning(corpus, tables, Path(name))
