"""What the rules of cleaning cost, and near-duplicates beside MinHash, as whole commands."""

import json
import os
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import MB, Table, best_by_turns, command, process

_LENGTH, _TURNS, _SMALL_FILES = 100, 3, 2000
_NEAR = "--action", "drop", "--max-share", 0.8


def _dedup(corpus: Path, output: Path, *options: object) -> tuple[float, int]:
    return command("dedup", corpus, "-l", _LENGTH, "--threads", 1, "-o", output, *options)


def _lines_in(folder: Path) -> list[bytes]:
    shards = sorted(folder.glob("*.jsonl"))
    return [line for shard in shards for line in shard.read_bytes().splitlines(keepends=True)]


def _ids_in(folder: Path) -> set[object]:
    return {json.loads(line)["id"] for line in _lines_in(folder)}


def _rules(corpus: Path, scratch: Path) -> Iterator[Table]:
    ways = {
        "`--cut-at symbol`": ["--cut-at", "symbol"],
        "the default": [],
        "`--action drop --max-share 0.8`": _NEAR,
        "the same with `--removed`": [*_NEAR, "--removed", scratch / "removed.jsonl"],
    }
    works = [partial(_dedup, corpus, scratch / str(k), *way) for k, way in enumerate(ways.values())]
    script, alone = Path(__file__).with_name("minhash.py"), {"RAYON_NUM_THREADS": "1"}
    theirs = partial(process, sys.executable, script, corpus, scratch / "m", env=os.environ | alone)
    for work in works:
        work()
    times = [seconds for seconds, _ in best_by_turns([*works, theirs], _TURNS)]
    size = sum(shard.stat().st_size for shard in corpus.glob("*.jsonl")) / MB
    table = Table(
        "cleaning", ["way", "MB", "s", "times `--cut-at symbol`", "times faster than rensa"]
    )
    for k, (name, seconds) in enumerate(zip([*ways, "MinHash by rensa"], times, strict=True)):
        table.add(name, size, seconds, seconds / times[0], times[-1] / seconds if k > 1 else "-")
    yield table

    rows = _ids_in(corpus)
    ours, minhash = rows - _ids_in(scratch / "2"), rows - _ids_in(scratch / "m")
    table = Table(
        "near-duplicates", ["rows", "dropped by both", "only by sublce", "only by MinHash"]
    )
    table.add(len(rows), len(ours & minhash), len(ours - minhash), len(minhash - ours))
    yield table


def _small_files(corpus: Path, scratch: Path) -> Iterator[Table]:
    lines, one, many = _lines_in(corpus)[:_SMALL_FILES], scratch / "one", scratch / "many"
    one.mkdir(), many.mkdir()
    (one / "all.jsonl").write_bytes(b"".join(lines))
    for number, line in enumerate(lines):
        (many / f"{number:04}.jsonl").write_bytes(line)
    columns = ["options", "one file, s", f"{len(lines):,} files, s", "ms for each file"]
    table = Table("small files", columns)
    for name, options in {"none": [], "`--work-dir`": ["--work-dir", scratch / "work"]}.items():

        def into_a_new_folder(folder: Path, options: list[object] = options) -> None:
            _dedup(folder, Path(tempfile.mkdtemp(dir=scratch)), *options)

        runs = best_by_turns([partial(into_a_new_folder, each) for each in (one, many)], 2)
        (whole, _), (split, _) = runs
        table.add(name, whole, split, 1000 * (split - whole) / len(lines))
    yield table


def run(arguments: Namespace) -> Iterator[Table]:
    parts = {"rules": _rules, "files": _small_files}
    for name in arguments.job or parts:
        with tempfile.TemporaryDirectory() as scratch:
            yield from parts[name](arguments.files[0], Path(scratch))
