"""`sublce mems` beside MUMmer, as whole processes. The two outputs must hold the same matches."""

import gzip
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import sublce
from benchmarks.measure import MB, Table, best, command, process, require


def _sections(path: Path) -> list[list[str]]:
    return [
        [lines[0], *sorted(lines[1:])]
        for part in path.read_text().split(">")[1:]
        if (lines := part.splitlines())
    ]


def run(arguments: Namespace) -> Iterator[Table]:
    table = Table("mems", ["", "s", "peak, MB"])
    with tempfile.TemporaryDirectory() as name:
        reference, query, ours, theirs = (
            Path(name, file) for file in ("r.fa", "q.fa", "ours", "theirs")
        )
        files, half = sorted(arguments.files), len(arguments.files) // 2
        for path, chosen in ((reference, files[:half]), (query, files[half:])):
            path.write_bytes(b"\n".join(gzip.decompress(file.read_bytes()) for file in chosen))
        texts = sublce.open_text(reference), sublce.open_text(query)
        for threads in (1, 2):
            options = "-l", 100, "--both-strands", "--output-format", "mummer", "--threads", threads
            seconds, memory = min(
                command("mems", reference, query, *options, output=ours) for _ in range(3)
            )
            table.add(f"sublce mems --threads {threads}", seconds, memory / MB)
            table.add(
                "of which matching",
                best(partial(sublce.mems, *texts, 100, True, threads=threads))[0],
                "-",
            )
        if not arguments.quick:
            seconds, memory = process(
                "mummer",
                "-maxmatch",
                "-n",
                "-F",
                "-b",
                "-c",
                "-l",
                100,
                reference,
                query,
                output=theirs,
            )
            table.add("mummer -maxmatch", seconds, memory / MB)
            require(_sections(ours) == _sections(theirs), "the matches")
    yield table
