"""Edit distance, search, runs and palindromes, each beside its peers."""

import re
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import edlib
import numpy as np
import pydivsufsort
import pywfa
import sassy

import sublce
from benchmarks import texts
from benchmarks.measure import Table, best, best_by_turns, peak, process, require

_EDITS = 2000


def suffix_array_and_lcp(text: np.ndarray):
    order = pydivsufsort.divsufsort(text)
    return order, pydivsufsort.kasai(text, order)


def _replayed(a: bytes, cigar: str, b: bytes) -> tuple[bytes, int]:
    """What the CIGAR makes of `a`, taking new symbols from `b`, and its number of edits."""
    made, i, edits = bytearray(), 0, 0
    for digits, operation in re.findall(r"(\d+)(\D)", cigar):
        count = int(digits)
        if operation != "D":
            made += a[i : i + count] if operation == "=" else b[len(made) : len(made) + count]
        i += count * (operation != "I")
        edits += count * (operation != "=")
    return bytes(made + a[i:]), edits


def _distances(genome: bytes) -> Table:
    table = Table(
        "edit distance",
        ["text", "distance", "edit_distance, ms", "align, ms", "edlib, ms", "pywfa, ms"],
    )
    for name, a in (("genome", genome), ("GGAAT repeated", b"GGAAT" * 900_000)):
        b = texts.with_edits(a, _EDITS)
        aligner = pywfa.WavefrontAligner(
            a.decode(), distance="levenshtein", span="end-to-end", scope="score", heuristic=None
        )
        rivals = [partial(sublce.edit_distance, a, b), partial(aligner.wavefront_align, b.decode())]
        (ours, distance), (wavefront, score) = best_by_turns(rivals, 15)
        aligning, alignment = best(partial(sublce.align, a, b))
        require(_replayed(a, alignment.cigar, b) == (b, distance), "the CIGAR")
        banded, theirs = best(partial(edlib.align, a, b), 2)
        require(theirs["editDistance"] == distance, "the distance")
        require(abs(score) == distance, "pywfa's distance")
        table.add(
            name, distance, *(1e3 * seconds for seconds in (ours, aligning, banded, wavefront))
        )
    return table


def _searches(dna: bytes) -> Table:
    table = Table("search", ["k = 3 with indels", "ms"])
    pattern = texts.with_edits(dna[1_000_000:1_000_100], 2)
    ours, found = best(partial(sublce.search, dna, pattern, 3, True, threads=1), 9, 60)
    theirs, hits = best(partial(edlib.align, pattern, dna, mode="HW", k=3))
    closest = found[found["distance"] == hits["editDistance"]]
    require(closest["end"].tolist() == [end + 1 for _, end in hits["locations"]], "the ends")
    table.add("sublce, 100 bases in the DNA", 1e3 * ours)
    table.add("edlib, infix mode", 1e3 * theirs)
    table.add(
        "sassy-rs",
        1e3 * best(partial(sassy.Searcher("dna", rc=False).search_all, pattern, dna, k=3))[0],
    )
    repeat = b"GGAAT" * 900_000
    for length in (100, 10_000):
        seconds, _ = best(
            partial(sublce.search, repeat, repeat[:length], 3, True, threads=1), 3, 60
        )
        table.add(f"sublce, {length:,} bases in GGAAT repeated", 1e3 * seconds)
    return table


def _runs(dna: np.ndarray) -> Table:
    table = Table("runs", ["min_length = 32", "s", "bytes a symbol"])
    find = partial(sublce.runs, min_length=32, threads=1)
    table.add(
        "sublce, the DNA",
        best(partial(find, dna), 3, 60)[0],
        peak(partial(find, dna))[0] / len(dna),
    )
    rise, seconds, _ = peak(partial(suffix_array_and_lcp, dna))
    table.add("pydivsufsort, suffix array and LCP", seconds, rise / len(dna))
    for copies in (20_000, 40_000):
        seconds, _ = best(partial(find, texts.periodic(171 * copies, 171)))
        table.add(f"sublce, a 171-mer {copies:,} times", seconds, "-")
    return table


def _palindromes(dna: bytes) -> Table:
    table = Table("palindromes", ["1 MB, arms from 10, gap to 100", "ms"])
    seconds, _ = best(partial(sublce.palindromes, dna, 10, 100, True, threads=1), 9, 60)
    table.add("sublce", 1e3 * seconds)
    with tempfile.TemporaryDirectory() as name:
        Path(name, "dna.fa").write_bytes(b">dna\n" + dna + b"\n")
        options = "-minpallen 10 -maxpallen 100 -gaplimit 100 -nummismatches 0 -overlap -auto"
        seconds, _ = process("palindrome", "dna.fa", "-outfile", "out", *options.split(), cwd=name)
    table.add("EMBOSS palindrome, whole process", 1e3 * seconds)
    return table


def run(arguments: Namespace) -> Iterator[Table]:
    dna, genome = (sublce.open_text(path).symbols.tobytes() for path in arguments.files)
    yield _distances(genome)
    yield _searches(dna)
    yield _runs(np.frombuffer(bytearray(dna), np.uint8))
    yield _palindromes(dna[:1_000_000])
