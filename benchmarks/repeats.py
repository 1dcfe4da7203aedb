"""`mems` on genomes with repeats: beside copMEM2 and MUMmer, and on repeats of known kinds."""

import filecmp
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import sublce
from benchmarks.measure import MB, Table, best, command, process, require

_BASES = np.frombuffer(b"ACGT", np.uint8)
_PART = slice(5_000_000, 15_000_000)


def _redrawn(bases: np.ndarray, one_in: int, random: np.random.Generator) -> np.ndarray:
    changed, sites = bases.copy(), random.integers(len(bases), size=len(bases) // one_in)
    sites = sites[bases[sites] != ord("N")]
    changed[sites] = random.choice(_BASES, len(sites))
    return changed


def _fasta(path: Path, bases: np.ndarray) -> Path:
    lines = (bases[at : at + 80].tobytes() + b"\n" for at in range(0, len(bases), 80))
    path.write_bytes(f">{path.stem}\n".encode() + b"".join(lines))
    return path


def _digest(path: Path) -> int:
    """The same for the same lines under the same headers, in any order and with any spacing."""
    total, header = 0, b""
    with path.open("rb") as lines:
        for line in lines:
            header = line if line.startswith(b">") else header
            total += hash((header, *line.split()))
    return total


def _beside_peers(genome: np.ndarray, arguments: Namespace, folder: Path) -> Table:
    table = Table("repeats", ["", "L", "s", "peak, MB"])
    pair = genome, _redrawn(genome, 100, np.random.default_rng(0))
    whole, part = (
        [_fasta(folder / f"{name}{side}.fa", pair[side][span]) for side in (0, 1)]
        for name, span in (("whole", slice(None)), ("part", _PART))
    )
    ours, theirs = folder / "ours", folder / "theirs"

    def add(name: str, length: int, measured: tuple[float, int]) -> None:
        table.add(name, length, measured[0], measured[1] / MB)

    def twice(*line: object) -> tuple[float, int]:
        return min(command(*line, output=ours) for _ in range(2))

    as_mummer = "--both-strands", "--output-format", "mummer"
    for length, threads in ((100, [1]), (50, [1, 2])):
        for count in threads:
            line = "mems", *whole, "-l", length, *as_mummer, "--threads", count
            add(f"70 Mb: sublce mems --threads {count}", length, twice(*line))
        for peer in arguments.peer:
            add("copMEM2", length, process(peer, "-b", "-l", length, "-o", theirs, *whole))
            # copMEM2 counts a reverse match along the reverse strand, as mummer does without -c.
            command("mummer", "-maxmatch", "-n", "-F", "-b", "-l", length, *whole, output=ours)
            require(_digest(ours) == _digest(theirs), "copMEM2's matches")
    add("10 Mb: sublce mems", 20, twice("mems", *part, "-l", 20, *as_mummer, "--threads", 1))
    for mode in ("-maxmatch", "-mum"):
        line = "mummer", mode, "-n", "-F", "-b", "-l", 20, *part
        add(f"sublce mummer {mode}", 20, twice(*line, "--threads", 1))
        if not arguments.quick:
            add(f"mummer {mode}", 20, process(*line, output=theirs))
            require(filecmp.cmp(ours, theirs, shallow=False), "MUMmer's lines")
    return table


def _at_rich(size: int, random: np.random.Generator) -> np.ndarray:
    return random.choice(_BASES, size, p=[0.45, 0.05, 0.05, 0.45])


def _family(
    unit: int, spacer: int, one_in: int, size: int, random: np.random.Generator
) -> np.ndarray:
    """Copies of one unit with random bases between them. Every call has the same unit."""
    copies = random.choice(_BASES, (size // (unit + spacer), unit + spacer))
    copies[:, :unit] = np.random.default_rng(unit).choice(_BASES, unit)
    return _redrawn(copies.ravel(), one_in, random)


_KINDS: dict[str, tuple[Callable[[int, np.random.Generator], np.ndarray], int]] = {
    "random, 90% A and T": (_at_rich, 30),
    "satellite of 171, 1 in 5 redrawn": (partial(_family, 171, 0, 5), 50),
    "family of 300 every 10,000, 1 in 50 redrawn": (partial(_family, 300, 9700, 50), 50),
    "family of 36 every 100, exact": (partial(_family, 36, 64, 1 << 40), 50),
}


def _kinds_of_repeat() -> Table:
    table = Table("kinds of repeat", ["", "L", "Mb", "matches", "s", "ns a base or match"])

    def count(*arguments: object) -> int:
        return sum(map(len, sublce.iter_mems(*arguments, both_strands=True, threads=1)))

    for name, (make, length) in _KINDS.items():
        for size in (2_000_000, 8_000_000):
            texts = [make(size, np.random.default_rng(seed)).tobytes() for seed in (1, 2)]
            seconds, found = best(partial(count, *texts, length), 2, 1.5)
            table.add(name, length, size // 10**6, found, seconds, 1e9 * seconds / (size + found))
    return table


def run(arguments: Namespace) -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as name:
        yield _beside_peers(sublce.open_text(arguments.files).symbols, arguments, Path(name))
    yield _kinds_of_repeat()
