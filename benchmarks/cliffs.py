"""Every job at a size and at ten times it, on the kinds of text that make an algorithm quadratic.

Beside its output, no job should grow more than 13 times, or take more than 5 times as long as on
ordinary text. Each runs on one thread, in a process of its own that is stopped if it is slow.
"""

import contextlib
import json
import multiprocessing
import resource
import signal
import tempfile
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sublce
from benchmarks import texts
from benchmarks.measure import Table

MOST_GROWTH, MOST_SLOWDOWN = 13, 5
CORPORA = (
    "ordinary",
    "shared prompts",
    "form letters",
    "logs",
    "near-identical",
    "identical",
    "sparse CSV",
    "tiny records",
)
SEQUENCES = "ordinary", "poly-A", "microsatellite", "satellite"

_PATIENCE_SECONDS = 5  # of processor time, for each MB
_ONE = {"threads": 1}

# A job takes a text and a second one of its kind, a tenth as long. It does what is not to be timed,
# and returns the work. That gives its rows in batches, or anything else if it has none.
Job = Callable[[Any, Any], Callable[[], Any]]


def _job(function: str, *arguments: Any, **options: Any) -> Job:
    return lambda text, _: partial(getattr(sublce, function), text, *arguments, **options, **_ONE)


def _job_of_two(function: str, *arguments: Any, **options: Any) -> Job:
    return lambda *both: partial(getattr(sublce, function), *both, *arguments, **options, **_ONE)


def _clean(text: sublce.Text, _: sublce.Text) -> Callable[[], Any]:
    rows = (json.dumps({"text": "".join(map(chr, part))}) for part in _records(text))
    Path("corpus.jsonl").write_text("\n".join(rows))
    return partial(sublce.clean, Path("corpus.jsonl"), Path("cleaned"), 100, **_ONE)


def _records(text: sublce.Text) -> list[list[int]]:
    return [part.tolist() for part in np.split(text.symbols, text.bounds[1:-1])]


def _search(text: sublce.Text, other: sublce.Text) -> Callable[[], Any]:
    """Patterns that start as the text does, and end with other letters."""
    starts = np.random.default_rng(0).integers(len(other) - 19, size=20)
    patterns = [other.symbols[at : at + 19].tobytes() + b"GCGTCCGCTGCG" for at in starts]
    return partial(sublce.iter_search, text, patterns, 2, **_ONE)


def _edit_distance(text: sublce.Text, _: sublce.Text) -> Callable[[], Any]:
    bases = text.symbols.tobytes()
    return partial(sublce.edit_distance, bases, texts.with_edits(bases, 200))


FOR_ANY_TEXT: dict[str, Job] = {
    "build": _job("build"),
    "build_finder": _job("build_finder"),
    "finder matches": lambda text, other: partial(
        sublce.build_finder(text, **_ONE).iter_matches, other
    ),
    "against a finder": lambda text, other: partial(
        sublce.iter_duplicates, other, 100, against=sublce.build_finder(text, **_ONE), **_ONE
    ),
    "duplicates": _job("iter_duplicates", 100),
    "against": lambda text, other: partial(
        sublce.iter_duplicates, other, 100, against=text, **_ONE
    ),
    "sort_suffixes": lambda text, _: partial(
        sublce.sort_suffixes, text, np.arange(0, len(text), 37), **_ONE
    ),
    "suffix array": _job("iter_suffix_array"),
}
FOR_CORPORA: dict[str, Job] = {
    "duplicates by words": _job("iter_duplicates", 13, unit="word"),
    "clean": _clean,
    "contamination": _job_of_two("contamination"),
}
FOR_SEQUENCES: dict[str, Job] = {
    "mems": _job_of_two("iter_mems", 2000),
    "unique mems": _job_of_two("iter_mems", 50, unique="both"),
    "longest common substring": _job_of_two("longest_common_substring"),
    "repeats": _job("iter_repeats", 2000),
    "search": _search,
    "runs": _job("iter_runs", 20),
    "tandem_repeats": _job("iter_tandem_repeats", 1, 10, 50, 60),
    "satellites": _job("iter_satellites"),
    "palindromes": _job("iter_palindromes", 12, 4, True),
    "edit_distance": _edit_distance,
}


def _corpus(kind: str, size: int, seed: int) -> sublce.Text:
    return sublce.Text.of(texts.documents(kind, size, seed))


def _sequence(kind: str, size: int, seed: int) -> sublce.Text:
    return sublce.Text(texts.sequence(kind, size, seed), "bases")


def _rows(result: Any) -> int:
    return sum(map(len, result)) if isinstance(result, Iterator) else 0


def _processor_seconds() -> float:
    """While a timer is set, `time.process_time` moves only in ticks of milliseconds."""
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_utime + usage.ru_stime


def _time(job: Job, both: list[sublce.Text], results: Any) -> None:
    """The shortest of two runs, since the first loads kernels. One long run is enough."""
    work, times = job(*both), []
    signal.setitimer(signal.ITIMER_PROF, _PATIENCE_SECONDS * max(1, len(both[0]) / 1e6))
    while len(times) < 2 and sum(times) < 2:
        start = _processor_seconds()
        rows = _rows(work())
        times.append(_processor_seconds() - start)
    results.send((min(times), rows))


def _measured(job: Job, both: list[sublce.Text]) -> tuple[float, int]:
    """The processor time, which is infinite if the job was stopped or failed; and its rows."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=_time, args=(job, both, sender))
    child.start()
    child.join()
    return receiver.recv() if receiver.poll() else (np.inf, 0)


def _add_rows(
    table: Table, jobs: dict[str, Job], make: Callable[..., sublce.Text], kinds: Any, size: int
) -> None:
    ordinary = {}
    for kind in kinds if jobs else ():
        small, large = ([make(kind, n, 0), make(kind, n // 10, 1)] for n in (size, 10 * size))
        for name, job in jobs.items():
            if kind == "ordinary":
                _rows(job(*small)())  # which compiles its kernels
            before, _ = _measured(job, small)
            seconds, rows = _measured(job, large) if before < np.inf else (before, 0)
            growth, slowdown = seconds / before, seconds / ordinary.setdefault(name, seconds)
            is_cliff = not (growth <= MOST_GROWTH and slowdown <= MOST_SLOWDOWN)
            label = f"{kind} DNA" if kinds is SEQUENCES and kind == "ordinary" else kind
            table.add(name, label, seconds, growth, slowdown, rows, "cliff" if is_cliff else "")


def run(arguments: Namespace) -> Iterator[Table]:
    def chosen(jobs: dict[str, Job]) -> dict[str, Job]:
        return {name: job for name, job in jobs.items() if name in (arguments.job or jobs)}

    warnings.simplefilter("ignore", UserWarning)
    table = Table("cliffs", ["job", "text", "s", "growth", "times ordinary", "rows", ""])
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _add_rows(table, chosen(FOR_ANY_TEXT | FOR_CORPORA), _corpus, CORPORA, arguments.size)
        _add_rows(table, chosen(FOR_ANY_TEXT | FOR_SEQUENCES), _sequence, SEQUENCES, arguments.size)
    yield table
