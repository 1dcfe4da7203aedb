"""What `sublce compile` runs. A new job, format or option with a kernel of its own needs a line.

Numba compiles a kernel for the types that it is called with, so small runs of the real commands
compile exactly what large runs need, once they are told to behave as on a large text.
"""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import sublce
from sublce.cli.rehearsals.samples import SYMBOLS
from sublce.methods import MODULES

Step = str | Callable[[], object]  # a command line on the files of samples.py, or a function
Settings = dict[str, object]  # new values for the package's constants, by their dotted names

# As a text grows to gigabytes, its positions need 64 bits, then its lengths, and then its samples.
_WIDER: list[Settings] = [
    {"system.arrays.NARROW_LIMIT": limit} for limit in (SYMBOLS * 3 // 4, SYMBOLS // 5, 0)
]
_MANY_SAMPLES: Settings = {
    "suffixes.sparse._FEW_STRINGS": 0,
    "methods.deterministic.sparse_build._PIECE_SUFFIXES": 1,
}
_LARGE_TAU: Settings = {"methods.sync.synchronizing_set._LONGEST_NARROW_TAU": 0}
_LONG_WINDOWS: Settings = {"matching.minimizers._NARROW_INDEX_BITS": -1}
_SHORT_OF_MEMORY: Settings = {
    "system.paging._ALWAYS_FITS_BYTES": 0,
    "system.paging._MEMORY_TO_USE": 0,
}


@dataclass(frozen=True)
class Rehearsal:
    """Steps that share kernels, so one process runs them: as they are, and with each `also`."""

    steps: Sequence[Step]
    also: Sequence[Settings] = ()


def _ask_an_index(method: str) -> None:
    for symbols in (np.fromfile("bytes", np.uint8), np.load("tokens.npy")):
        index = sublce.build(symbols, method, 16, backward=True)
        for ask in (index.lce, index.lce_back, index.equal):
            ask(5, 6005, 3)
            ask(np.arange(5, 99), np.arange(6005, 6099), 3)
        index.compare(0, 6000)


def _method(name: str, *options: str) -> Rehearsal:
    steps: list[Step] = [partial(_ask_an_index, name)]
    for option in ("", "--tau 8", *options):
        steps += [
            f"build bytes -o index --method {name} {option}",
            "verify index bytes",
            "query bytes --pairs pairs --index index",
            "sort bytes --positions positions --index index",
        ]
    wider = [each | _MANY_SAMPLES for each in _WIDER]
    return Rehearsal(
        steps, [*wider, _MANY_SAMPLES | _LARGE_TAU, _SHORT_OF_MEMORY, _WIDER[1] | _SHORT_OF_MEMORY]
    )


def _from_python() -> None:
    text = Path("bytes").read_bytes()
    sublce.derandomize(text, [0, 100, 6000], [8, 64])(0, 8)
    sublce.duplicates(["añ😀" * 40, "añ😀" * 30], 20, against="añ😀" * 40)
    for name in ("latin", "greek", "wide"):
        sublce.build(sublce.open_text(f"{name}.jsonl").symbols, "scan")
    with contextlib.suppress(sublce.FormatError):  # whose message lists the keys that there are
        sublce.open_text("wide.jsonl", field="missing")
    for method in ("scan", "sync"):
        index = sublce.build(text, method, backward=True)
        sublce.jit.lce(index.handle, 0, 1)
        sublce.jit.lce_back(index.handle, 0, 1)


def _unique_matches() -> None:
    reference, query = Path("bytes").read_bytes(), Path("other").read_bytes()
    sublce.mems(reference, query, 20, unique="both")
    sublce.longest_common_substring(reference, query)


def _ask_a_finder() -> None:
    for text in (Path("bytes").read_bytes(), "añ😀" * 2000):
        sublce.build_finder(text, 16).save("finder")
        finder = sublce.load("finder", text)
        finder.count([text[:40], text[:4]])
        finder.find(text[:40])
        finder.matches(text[:400])


_METHOD_OPTIONS = {
    "deterministic": ["--build-space linear", "--build-space sublinear"],
    "monte-carlo": ["--long-lce", "--no-long-lce"],
    "las-vegas": ["--long-lce", "--no-long-lce"],
    "derandomized": ["--long-lce", "--no-long-lce"],
}
_FINDER_COMMANDS = [
    step
    for text in ("wide.jsonl", "genome.fa", "bytes")
    for step in (
        f"build {text} -o finder --finder 16",
        f"verify finder {text}",
        f"find {text} --patterns reads.fq --index finder --context 5",
        f"find {text} --patterns reads.fq",
        f"find {text} --matches {text} --index finder --show",
        f"dedup {text} -l 50 --against {text} --against-index finder --sources",
    )
]
_TABLES = [
    f"dedup table.{suffix} -l 50 --field {field} -o out --action {action}"
    for suffix in (["parquet", "arrow"] if find_spec("pyarrow") else [])
    for field in ("text", "tokens", "text --field title")
    for action in ("cut", "annotate")
]

# The longest come first, so that the cores end together.
REHEARSALS = {
    "duplicates": Rehearsal(
        [
            "dedup bytes -l 50 --sources",
            "dedup bytes -l 8 --keep none",
            "dedup wide.jsonl -l 50 --sources",
            "dedup bytes -l 50 --against other --sources",
            "dedup bytes -l 50 --against bytes --max-bytes 100kB --sources",
            "dedup wide.jsonl -l 50 --against wide.jsonl",
            "dedup wide.jsonl -l 5 --unit word",
            "dedup words.txt -l 5 --unit word --against words.txt",
            "dedup wide.jsonl -l 5 --unit word --against wide.jsonl --sources",
            "dedup genome.fa -l 50 --mask-unknown",
            "contamination wide.jsonl --items wide.jsonl --report page.html",
        ],
        [_WIDER[1], _LONG_WINDOWS, _SHORT_OF_MEMORY],
    ),
    **{name: _method(name, *_METHOD_OPTIONS.get(name, [])) for name in reversed(MODULES)},
    "formats": Rehearsal(
        [
            *(f"query {name}.jsonl 0 1" for name in ("latin", "greek", "wide")),
            "query genome.fa --pairs named",
            "build many.jsonl -o index",
            "dedup wide.jsonl -l 50 -o out --cut-at word --report page.html",
            "dedup wide.jsonl -l 50 -o out --cut-at line --field chat[].text",
            "dedup wide.jsonl -l 50 -o out --action annotate",
            "dedup wide.jsonl -l 50 -o out --action drop",
            "dedup words.txt -l 50 -o out --cut-at word",
            "dedup words.txt -l 50 -o out --format lines",
            "dedup words.txt -l 50 -o out --format text",
            "dedup genome.fa -l 50 -o out",
            "dedup reads.fq -l 50 -o out",
            "dedup tokens.npy -l 50 -o out",
            "dedup dolma.npy -l 50 -o out --dtype uint16",
            *_TABLES,
            "pack wide.jsonl -o wide.sublce --codes",
            "query wide.sublce 0 1",
        ]
    ),
    "mems": Rehearsal(
        ["mems genome.fa reads.fq -l 20 --both-strands", "mems bytes other -l 100"],
        [_WIDER[1], _LONG_WINDOWS, {"jobs.mems.levels.CROWD": 1}],
    ),
    "finder": Rehearsal(
        [_unique_matches, _ask_a_finder, *_FINDER_COMMANDS],
        [_WIDER[1], _LONG_WINDOWS, _SHORT_OF_MEMORY],
    ),
    "mummer": Rehearsal(["mummer -maxmatch -b genome.fa genome.fa"], [_WIDER[1]]),
    "search": Rehearsal(
        [
            "search genome.fa ACACACACACGTACGTACGT -k 2 --both-strands",
            "search genome.fa ACACACACACACACACACGT -k 2 --indels",
            "search genome.fa --patterns reads.fq -k 2",
            "search bytes ACNYACGTACGT -k 1 --iupac --circular --best site",
            "search wide.jsonl abc -k 1",
        ],
        [_WIDER[1]],
    ),
    "distance": Rehearsal(["distance other bytes --cigar", "distance other other"], [_WIDER[1]]),
    "satellites": Rehearsal(["satellites genome.fa"]),
    "runs": Rehearsal(["runs genome.fa -l 20", "runs bytes -l 20"], [_WIDER[1]]),
    "tandem-repeats": Rehearsal(
        ["tandem-repeats genome.fa -k 1 --min-period 9 --max-period 50"], [_WIDER[1]]
    ),
    "palindromes": Rehearsal(
        ["palindromes genome.fa --min-arm 9 --complement", "palindromes bytes --min-arm 9"],
        [_WIDER[1]],
    ),
    "sort": Rehearsal(["sort bytes --positions positions", "sort bytes"], _WIDER),
    "python": Rehearsal([_from_python]),
}
