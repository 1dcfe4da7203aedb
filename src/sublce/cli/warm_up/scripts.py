"""What `sublce compile` runs. A new job, format or option with a kernel of its own needs a line.

Numba compiles a kernel for the types that it is called with, so small runs of the real commands
compile exactly what large runs need.
Other types are needed only past 2^31 symbols or past memory, so those conditions are simulated.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import sublce
from sublce.cli.warm_up.samples import SYMBOLS
from sublce.methods import MODULES
from sublce.system.arrays import simulate_narrow_limit
from sublce.system.paging import simulate_short_memory

Step = str | Callable[[], object]  # a command line on the files of samples.py, or a function
Condition = Callable[[], AbstractContextManager[object]]

# As a text grows to gigabytes, its positions need 64 bits, then its lengths, and then its samples.
_WIDE_POSITIONS = partial(simulate_narrow_limit, SYMBOLS * 3 // 4)
_WIDE_LENGTHS = partial(simulate_narrow_limit, SYMBOLS // 5)
_EVERY_WIDTH = [_WIDE_POSITIONS, _WIDE_LENGTHS, partial(simulate_narrow_limit, 0)]


@contextlib.contextmanager
def _past_memory(width: Condition) -> Iterator[None]:
    with width(), simulate_short_memory():
        yield


@dataclass(frozen=True)
class WarmUp:
    """Steps that share kernels, so one process runs them: as they are, and under each `also`."""

    steps: Sequence[Step]
    also: Sequence[Condition] = ()


def _ask_an_index(method: str) -> None:
    for symbols in (np.fromfile("bytes", np.uint8), np.load("tokens.npy")):
        index = sublce.build(symbols, method, 16, backward=True)
        for ask in (index.lce, index.lce_back, index.equal):
            ask(5, 6005, 3)
            ask(np.arange(5, 99), np.arange(6005, 6099), 3)
        index.compare(0, 6000)
        sublce.sort_suffixes(index, [5, 6005], threads=1)


def _method(name: str, *options: str) -> WarmUp:
    steps: list[Step] = [partial(_ask_an_index, name)]
    for option in ("", "--tau 8", *options):
        steps += [
            f"build bytes -o index --method {name} {option}",
            "verify index bytes",
            "query bytes --pairs pairs --index index",
            "sort bytes --positions positions --index index",
        ]
    # These have enough samples for the ways of sorting that only many samples take.
    steps += [f"build long -o index --method {name} {option}" for option in ("", *options)]
    wide_and_past_memory = [partial(_past_memory, width) for width in _EVERY_WIDTH]
    return WarmUp(steps, [*_EVERY_WIDTH, simulate_short_memory, *wide_and_past_memory])


def _from_python() -> None:
    text = Path("bytes").read_bytes()
    sublce.derandomize(text, [0, 100, 6000], [8, 64])(0, 8)
    sublce.sort_suffixes(text, [5, 6005])
    sublce.duplicates(["añ😀" * 40, "añ😀" * 30], 20, against="añ😀" * 40)
    for name in ("latin", "greek", "wide"):
        sublce.build(sublce.open_text(f"{name}.jsonl").symbols, "scan")
    with contextlib.suppress(sublce.FormatError):  # whose message lists the keys that there are
        sublce.open_text("wide.jsonl", field="missing")
    for method in ("scan", "sync"):
        index = sublce.build(text, method, backward=True)
        sublce.jit.lce(index.handle, 0, 1)
        sublce.jit.lce_back(index.handle, 0, 1)
        sublce.jit.equal(index.handle, 0, 1, 1)
        sublce.jit.compare(index.handle, 0, 1)
        sublce.jit.symbol(index.handle, sublce.jit.length(index.handle) - 1)


def _sort_all_suffixes() -> None:
    for dtype in (np.uint8, np.uint16, np.uint32, np.uint64):
        list(sublce.iter_suffix_array(np.fromfile("bytes", np.uint8).astype(dtype)))


def _unique_matches() -> None:
    reference, query = Path("bytes").read_bytes(), Path("other").read_bytes()
    sublce.mems(reference, query, 20, unique="both")
    sublce.longest_common_substring(reference, query)


def _ask_a_finder() -> None:
    data = Path("bytes").read_bytes()
    for text, min_length in ((data, 16), (data, 9000), ("añ😀" * 2000, 16)):
        sublce.build_finder(text, min_length).save("finder")
        finder = sublce.load("finder", text)
        finder.count([text[: 2 * min_length], text[:4]])
        finder.count(text[: 2 * min_length])
        finder.find(text[: 2 * min_length])
        finder.matches(text[: 25 * min_length])


_METHOD_OPTIONS = {
    "sync": ["--tau 9000"],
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
WARM_UPS = {
    "duplicates": WarmUp(
        [
            "dedup bytes -l 50 --sources",
            "dedup bytes -l 8 --keep none",
            "dedup bytes -l 9000 --sources",
            "dedup bytes -l 9000 --against bytes --sources",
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
        [_WIDE_LENGTHS, simulate_short_memory],
    ),
    **{name: _method(name, *_METHOD_OPTIONS.get(name, [])) for name in reversed(MODULES)},
    "formats": WarmUp(
        [
            *(f"query {name}.jsonl 0 1" for name in ("latin", "greek", "wide")),
            "query genome.fa --pairs named",
            "build many.jsonl -o index",
            "dedup wide.jsonl -l 50 -o out --cut-at word --report page.html",
            "dedup wide.jsonl -l 50 -o out --cut-at line --field chat[].text --action cut",
            "dedup wide.jsonl -l 50 -o out --action annotate",
            "dedup wide.jsonl -l 50 --id-field id",
            "dedup wide.jsonl -l 50 -o out --action drop --max-share 0.1 --removed gone.jsonl",
            "dedup wide.jsonl -l 50 -o out --field chat[].text",
            "dedup words.txt -l 50 -o out --cut-at word",
            "dedup words.txt -l 50 -o out --format lines",
            "dedup words.txt -l 50 -o out --format text",
            "dedup genome.fa -l 50 -o out",
            "dedup reads.fq -l 50 -o out",
            "dedup tokens.npy -l 50 -o out --end-token 65",
            *_TABLES,
            "pack wide.jsonl -o wide.sublce --codes",
            "query wide.sublce 0 1",
        ]
    ),
    "mems": WarmUp(
        [
            "mems genome.fa reads.fq -l 20 --both-strands",
            "mems bytes other -l 100",
            "mems bytes bytes -l 9000",
            "mems family.fa family.fa -l 100",
        ],
        [_WIDE_LENGTHS],
    ),
    "finder": WarmUp(
        [
            _unique_matches,
            _ask_a_finder,
            *_FINDER_COMMANDS,
            "build long -o finder --finder 9000",
            "find long --patterns genome.fa --index finder",
        ],
        [_WIDE_LENGTHS, simulate_short_memory],
    ),
    "mummer": WarmUp(["mummer -maxmatch -b genome.fa genome.fa"], [_WIDE_LENGTHS]),
    "search": WarmUp(
        [
            "search genome.fa ACACACACACGTACGTACGT -k 2 --both-strands",
            "search genome.fa ACACACACACACACACACGT -k 2 --indels",
            "search genome.fa --patterns reads.fq -k 2",
            "search bytes ACNYACGTACGT -k 1 --iupac --circular --best site",
            "search wide.jsonl abc -k 1",
        ],
        [_WIDE_LENGTHS],
    ),
    "distance": WarmUp(["distance other bytes --cigar", "distance other other"], [_WIDE_LENGTHS]),
    "satellites": WarmUp(["satellites genome.fa"]),
    "runs": WarmUp(["runs genome.fa -l 20", "runs bytes -l 20"], [_WIDE_LENGTHS]),
    "tandem-repeats": WarmUp(
        ["tandem-repeats genome.fa -k 1 --min-period 9 --max-period 50"], [_WIDE_LENGTHS]
    ),
    "palindromes": WarmUp(
        ["palindromes genome.fa --min-arm 9 --complement", "palindromes bytes --min-arm 9"],
        [_WIDE_LENGTHS],
    ),
    "sort": WarmUp(["sort bytes --positions positions", _sort_all_suffixes], _EVERY_WIDTH),
    "python": WarmUp([_from_python]),
}
