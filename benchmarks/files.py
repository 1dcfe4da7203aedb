"""Reading, loading, and the first run."""

import os
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import sublce
from benchmarks import texts
from benchmarks.measure import MB, Table, best, command, require


def _reading(folder: Path, path: Path, table: Table) -> None:
    fasta = folder / "genome.fa"
    lines = np.full((4_000_000, 61), ord("\n"), np.uint8)
    lines[:, :60] = texts.random_bases(60 * len(lines)).reshape(-1, 60)
    fasta.write_bytes(b">genome\n" + lines.tobytes())
    table.add("read FASTA, MB/s", lines.size / best(partial(sublce.open_text, fasta))[0] / MB)

    building, index = best(partial(sublce.build, path, threads=1), 2)
    index.save(folder / "index")
    table.add(f"build sync on {path.name}, s", building)
    table.add(
        "load it with both checks, s",
        best(partial(sublce.load, folder / "index", path, threads=1))[0],
    )

    pairs = np.random.default_rng(0).integers(len(index), size=(10_000_000, 2))
    (folder / "pairs").write_text("".join(f"{i}\t{j}\n" for i, j in pairs.tolist()))
    query = partial(
        command, "query", path, "--index", folder / "index", "--pairs", folder / "pairs"
    )
    table.add(
        "query ten million pairs from a file, s",
        min(query(output=folder / "out")[0] for _ in range(2)),
    )
    require(
        np.array_equal(np.fromfile(folder / "out", int, sep="\n"), index.lce(*pairs.T)), "the pairs"
    )


def _first_runs(folder: Path, table: Table) -> None:
    (folder / "small").write_bytes(texts.periodic(100_000, 999).tobytes())
    (folder / "pair").write_text("0 999\n")
    for method in ("scan", "monte-carlo", "sync"):
        empty = os.environ | {"NUMBA_CACHE_DIR": str(folder / method)}
        query = partial(
            command,
            "query",
            folder / "small",
            "--pairs",
            folder / "pair",
            "--method",
            method,
            env=empty,
        )
        table.add(f"first query with {method}, then the second, s", f"{query()[0]}, {query()[0]}")


def run(arguments: Namespace) -> Iterator[Table]:
    table = Table("files", ["", "measured"])
    with tempfile.TemporaryDirectory() as name:
        _reading(Path(name), arguments.files[0], table)
        _first_runs(Path(name), table)
    yield table
