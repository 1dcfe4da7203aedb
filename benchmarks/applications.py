"""Edit distance, search and each kind of repeat, beside their peers."""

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
from benchmarks.measure import MB, Table, best, best_by_turns, command, peak, process, require

_EDITS = 2000
_TRF_SPAN = slice(50_000_000, 70_000_000)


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


def _lines(path: Path) -> list[str]:
    return path.read_text().splitlines()[1:]


def _tandem_repeats(chromosome: Path) -> Table:
    table = Table("tandem repeats", ["k = 2, periods 10 to 500", "repeats", "s", "MB/s"])
    size = len(sublce.open_text(chromosome))
    options = "-k 2 --min-period 10 --max-period 500 --threads 1"
    with tempfile.TemporaryDirectory() as name:
        out = Path(name, "out")
        for flag in (" --literal", ""):
            words = "tandem-repeats", chromosome, *(options + flag).split()
            seconds = min(command(*words, output=out)[0] for _ in range(2))
            table.add(
                f"sublce tandem-repeats{flag}", len(_lines(out)), seconds, size / MB / seconds
            )
    for changed in (0, 0.002, 0.02):
        satellites = {
            copies: texts.with_substitutions(
                texts.periodic(171 * copies, 171), int(171 * copies * changed)
            )
            for copies in (50_000, 100_000)
        }
        find = partial(sublce.tandem_repeats, k=2, min_period=10, max_period=500, threads=1)
        results = best_by_turns([partial(find, text) for text in satellites.values()])
        for (copies, text), (seconds, found) in zip(satellites.items(), results, strict=True):
            label = f"a 171-mer {copies:,} times, {changed:.1%} redrawn"
            table.add(label, len(found), seconds, len(text) / MB / seconds)
    return table


def _satellites(human: bytes) -> Table:
    columns = ["rows", "TRF's calls", "held, %", "in Python, s", "command, s", "TRF, s"]
    table, dna = Table("satellites", columns), human[_TRF_SPAN]
    with tempfile.TemporaryDirectory() as name:
        path, out = Path(name, "dna.fa"), Path(name, "out")
        path.write_bytes(b">dna\n" + dna + b"\n")
        whole = min(command("satellites", path, "--threads", 1)[0] for _ in range(3))
        seconds, rows = best(partial(sublce.satellites, sublce.open_text(path), threads=1))
        # TRF's exit status is not 0 when it succeeds.
        peer, _ = process(
            "sh", "-c", "trf dna.fa 2 7 7 80 10 50 500 -h -ngs; :", output=out, cwd=name
        )
        calls = [(int(c[0]) - 1, int(c[1])) for c in map(str.split, _lines(out)) if int(c[5]) >= 90]
    require(bool(calls), "TRF's calls")
    covered = np.zeros(len(dna), bool)
    for start, end in rows[["start", "end"]].tolist():
        covered[start:end] = True
    held = [covered[start:end].mean() >= 0.5 for start, end in calls]
    table.add(len(rows), len(held), float(100 * np.mean(held)), seconds, whole, peer)
    return table


def _emboss_palindromes(report: str) -> set[str]:
    """The start, end, arm and gap of each, as sublce prints them."""
    found = re.findall(r"(\d+) +[a-z]+ +(\d+)\n[ |]+\n(\d+) +[a-z]+ +(\d+)", report)
    return {
        f"{start - 1}\t{end}\t{left_end - start + 1}\t{right_start - left_end - 1}"
        for start, left_end, end, right_start in (map(int, each) for each in found)
    }


def _palindromes(dna: bytes) -> Table:
    columns = ["MB", "mismatches", "rows", "EMBOSS's rows", "in Python, s", "command, s"]
    table = Table("palindromes", [*columns, "EMBOSS, s", "times the command"])
    for size, k in ((1_000_000, 0), (1_000_000, 2), (2_000_000, 2)):
        find = partial(sublce.palindromes, dna[:size], 10, 100, True, mismatches=k, threads=1)
        ours = f"palindromes dna.fa --min-arm 10 --max-gap 100 --complement --mismatches {k}"
        theirs = f"-minpallen 10 -maxpallen 100 -gaplimit 100 -nummismatches {k} -overlap -auto"
        with tempfile.TemporaryDirectory() as name:
            Path(name, "dna.fa").write_bytes(b">dna\n" + dna[:size] + b"\n")
            out, report = Path(name, "out"), Path(name, "report")
            whole = min(
                command(*ours.split(), "--threads", 1, output=out, cwd=name)[0] for _ in range(3)
            )
            peer, _ = process("palindrome", "dna.fa", "-outfile", report, *theirs.split(), cwd=name)
            rows = {"\t".join(line.split("\t")[1:5]) for line in _lines(out)}
            listed = _emboss_palindromes(report.read_text())
        require(bool(listed) and listed <= rows, "EMBOSS's palindromes")
        table.add(size / MB, k, len(rows), len(listed), best(find)[0], whole, peer, peer / whole)
    return table


def run(arguments: Namespace) -> Iterator[Table]:
    dna, genome, human = (sublce.open_text(path).symbols.tobytes() for path in arguments.files)
    yield _distances(genome)
    yield _searches(dna)
    yield _runs(np.frombuffer(bytearray(dna), np.uint8))
    yield _tandem_repeats(arguments.files[2])
    yield _satellites(human)
    yield _palindromes(human.replace(b"N", b""))
