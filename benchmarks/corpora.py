"""`sublce dedup` as a whole command on JSON Lines shards, plain and with gzip, beside libsais."""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import sublce
from benchmarks.dedup import Libsais
from benchmarks.measure import MB, Table, best_by_turns, command, require

_LENGTH, _SAMPLE_SECONDS = 100, 0.02


def _temporary_bytes(arguments: list, folder: Path) -> int:
    """The most that a command's open files in `folder`, and its mappings of them, hold at once."""
    child = subprocess.Popen(
        [sys.executable, "-m", "sublce", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"TMPDIR": str(folder)},
    )
    most, done = 0, threading.Event()
    while child.poll() is None and not done.wait(_SAMPLE_SECONDS):
        sizes = {}
        for kind in ("fd", "map_files"):
            try:
                for link in Path(f"/proc/{child.pid}/{kind}").iterdir():
                    if str(link.readlink()).startswith(str(folder)):
                        sizes[link.stat().st_ino] = link.stat().st_size
            except OSError:  # it has just closed that file, or ended
                continue
        most = max(most, sum(sizes.values()))
    return most


def run(arguments: Namespace) -> Iterator[Table]:
    shards = arguments.files[0]
    data = np.concatenate(sublce.open_text(shards).stored.blocks)
    peer = Libsais(arguments.peer[0]).seconds(data)
    nbytes = sum(path.stat().st_size for path in shards.iterdir())
    table = Table("corpora", ["", "s", "MB/s", "times faster than libsais"])
    table.add("libsais's suffix array and PLCP of the documents", peer, nbytes / peer / MB, 1.0)
    with tempfile.TemporaryDirectory() as name:
        packed, out, scratch = (Path(name, each) for each in ("packed", "out", "scratch"))
        packed.mkdir(), scratch.mkdir()
        for path in shards.iterdir():
            (packed / f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes(), 6))
        whole = data.tobytes().decode(errors="ignore")
        starts = np.random.default_rng(0).integers(len(whole) - 1000, size=2000)
        small = Path(name, "small.txt")
        small.write_text("".join(whole[start : start + 1000] for start in starts), "utf-8")
        against = "-l", 50, "--against", small, "--against-format", "text", "--threads", 1
        cleaning = "-l", _LENGTH, "-o", out, "--threads"
        rows = {
            "dedup -o, one thread": (shards, *cleaning, 1),
            "two threads": (shards, *cleaning, 2),
            "two threads, gzip in and out": (packed, *cleaning, 2),
            "--against 2 MB of its own passages at L = 50, one thread": (shards, *against),
        }
        runs = best_by_turns([partial(command, "dedup", *row) for row in rows.values()], 3)
        for label, (seconds, _) in zip(rows, runs, strict=True):
            table.add(label, seconds, nbytes / seconds / MB, peer / seconds)
        for path in shards.iterdir():
            cleaned = gzip.decompress((out / f"{path.name}.gz").read_bytes())
            require(cleaned == (out / path.name).read_bytes(), "the cleaned shards")
        shutil.rmtree(out)
        held = _temporary_bytes(["dedup", shards, *cleaning, 1], scratch)
        table.add(f"temporary files at their peak: {held / nbytes:.2f} bytes a byte", "-", "-", "-")
    yield table
