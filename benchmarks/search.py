"""`sublce search` for many patterns on both strands, beside one pattern, sassy and seqkit."""

import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import sublce
from benchmarks.measure import MB, Table, best_by_turns, command, process, require

# Batches of patterns are sassy's quickest mode here. They need its IUPAC alphabet, in which N
# matches everything, so it gets the stretches between gaps.
_SASSY = """
import re, sys, sassy
genome = b"".join(open(sys.argv[1], "rb").read().split(b"\\n")[1:])
patterns = open(sys.argv[2], "rb").read().split()[1::2]
parts = list(re.finditer(b"[ACGT]+", genome))
searcher = sassy.Searcher("iupac", rc=True)
for hit in searcher.search_many(patterns, [part[0] for part in parts], 3, 1, "batch_patterns"):
    origin = parts[hit.text_idx].start()
    print(hit.pattern_idx, hit.strand, origin + hit.text_start, origin + hit.text_end, hit.cost)
"""


def _drawn(genome: bytes, count: int, length: int, folder: Path) -> Path:
    """Patterns from anywhere outside the gaps, so that repeat families have their share."""
    starts = np.random.default_rng(1).integers(len(genome) - length, size=2 * count + 9)
    patterns = [each for start in starts if b"N" not in (each := genome[start : start + length])]
    path = folder / f"{count}x{length}.fa"
    path.write_bytes(b"".join(b">%d\n%s\n" % each for each in enumerate(patterns[:count])))
    return path


def _rows(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text().splitlines()]


def _within_ours(theirs: Path, ours: Path) -> bool:
    """Sassy lists only local minima, and on the reverse strand by their starts."""
    costs = {(row[3], row[5], int(row[2])): int(row[4]) for row in _rows(ours)}
    return all(costs.get((p, s, int(end)), 4) <= int(cost) for p, s, _, end, cost in _rows(theirs))


def run(arguments: Namespace) -> Iterator[Table]:
    (fasta,) = arguments.files
    text = sublce.open_text(fasta)
    genome = text.symbols.tobytes()
    table = Table("many patterns", ["", "rows", "s", "peak, MB", "ratio"])
    with tempfile.TemporaryDirectory() as name:
        ours, theirs = Path(name, "ours"), Path(name, "theirs")
        one, many, guides = (
            _drawn(genome, *shape, Path(name)) for shape in ((1, 32), (10_000, 32), (200, 23))
        )

        def searched(label: str, patterns: Path, *more: object, base: float = 0) -> float:
            options = "--both-strands", "--output-format", "bed", "--threads", 1, *more
            given = "search", fasta, "--patterns", patterns, *options
            seconds, memory = min(command(*given, output=ours) for _ in range(2))
            table.add(label, len(_rows(ours)), seconds, memory / MB, seconds / (base or seconds))
            return seconds

        def peer(label: str, base: float, *line: object) -> None:
            seconds, memory = process(*line, output=theirs)
            table.add(label, len(_rows(theirs)), seconds, memory / MB, seconds / base)

        base = searched("One 32-mer, k = 1", one, "-k", 1)
        searched("10,000 of them", many, "-k", 1, base=base)
        searched("10,000, with indels", many, "-k", 1, "--indels", base=base)
        find = partial(sublce.search, text, k=1, both_strands=True, threads=1)
        calls = best_by_turns([partial(find, sublce.open_text(each)) for each in (one, many)], 3)
        for label, (seconds, rows) in zip(("One, the call alone", "10,000"), calls, strict=True):
            table.add(label, len(rows), seconds, "-", seconds / calls[0][0])

        base = searched("200 23-mers, k = 3, with indels", guides, "-k", 3, "--indels")
        peer("sassy", base, sys.executable, "-c", _SASSY, fasta, guides)
        require(_within_ours(theirs, ours), "sassy's matches")
        searched("200 23-mers, 3 mismatches", guides, "-k", 3)

        # An FM-index is seqkit's quicker way for many patterns, and its slower for one.
        for label, patterns, flags in (
            ("200 23-mers", guides, ["--use-fmi"]),
            ("One 32-mer", one, []),
        ):
            base = searched(f"{label}, exact", patterns)
            line = "seqkit", "locate", "-j", 1, "--bed", *flags, "-f", patterns, fasta
            peer(" ".join(["seqkit locate", *flags]), base, *line)
            require(sorted(_rows(theirs)) == sorted(_rows(ours)), "seqkit's matches")
    yield table
