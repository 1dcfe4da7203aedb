"""A corpus streaming past the items, and what it was found to leak."""

import itertools
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sublce.corpus.coerce import Input, files_of, text_for
from sublce.corpus.read import stream_text
from sublce.corpus.unreadable import require_text
from sublce.errors import InputError, Option
from sublce.jobs.contamination.benchmarks import no_usable_item
from sublce.jobs.contamination.evidence import Evidence, Tally, evidence_in, run_starts
from sublce.jobs.contamination.items import BenchmarkItems, LeakRules
from sublce.matching.results import fields, table
from sublce.notes import note
from sublce.run.passes import Advance, over_files
from sublce.run.runner import Runner
from sublce.system.arrays import UNLIMITED, Array, Words
from sublce.system.files import GrowingArray
from sublce.text.outline import Outline
from sublce.text.rows import Rows
from sublce.text.sharing import shared_stored
from sublce.text.sources import File
from sublce.text.stored import Stored
from sublce.text.text import Text
from sublce.text.words import as_bytes, require_words

CONTAMINATION = fields(
    "item", "words", "covered", "best_record", "best_covered", "edits", flags=["leaked"]
)
_BLOCK_BYTES = 1 << 22

# What each block has of the items, after the number of its first record.
_Found = Iterator[tuple[int, Evidence | None]]


@dataclass(frozen=True, eq=False)
class Findings:
    corpus: Outline
    benchmarks: Text
    rules: LeakRules
    items: BenchmarkItems
    rows: Array  # of `contamination`
    nearest_records: Words  # for each item, the first record that holds it with the least edits
    leaks: Words  # as `Tally.leaks`
    corpus_rows: Rows

    @property
    def leaking_rows(self) -> Words:
        """The corpus's row for each of `leaks`."""
        return self.corpus_rows.firsts.searchsorted(self.leaks[:, 0], "right") - 1

    def counts(self) -> list[dict[str, int]]:
        """For each benchmark and then for all: its items of each kind, and the rows that leak."""
        rows, benchmarks = self.rows, self.items.benchmarks
        values = {
            "items": np.ones(len(rows), bool),
            "leaked": rows["leaked"],
            "verbatim": rows["edits"] == 0,
            "with_edits": rows["edits"] > 0,
            "in_part": rows["leaked"] & (rows["edits"] < 0),
            "not_checked": rows["covered"] < 0,
            "words": rows["words"] * (rows["covered"] >= 0),
            "covered": np.maximum(0, rows["covered"]),
        }
        leaking, leaked = self.leaking_rows, benchmarks[self.leaks[:, 1]]
        groups = [(benchmarks == k, leaking[leaked == k]) for k in range(benchmarks[-1] + 1)]
        counts = [
            {key: int(value[which].sum()) for key, value in values.items()}
            | {"rows_leaking": len(run_starts(own))}
            for which, own in [*groups, (values["items"], leaking)]
        ]
        # A bad row that was skipped has no line in `rows`, and must not pass for clean.
        for own, source in zip(counts, self.benchmarks.sources, strict=False):
            for line, key in itertools.product((own, counts[-1]), ("items", "not_checked")):
                line[key] += source.bad_rows
        return counts


def _in_files(
    sources: Sequence[File], items: BenchmarkItems, runner: Runner
) -> tuple[Outline, _Found]:
    """A block's place is known only once all are read, so until then its result is in a file."""
    if not runner.shares_memory:  # A cluster's workers leave their arrays in files anyway.
        text, results = stream_text(sources, runner, partial(evidence_in, items))
        return text, iter(results)
    waiting, lock = GrowingArray(np.int64), threading.Lock()

    def visit(block: Stored) -> tuple[int, int, int] | None:
        if (found := evidence_in(items, block)) is None:
            return None
        with lock:
            start = len(waiting)
            waiting.append(np.append(found.windows, found.rows))
            return start, start + len(found.windows), len(waiting)

    def taken(start: int, middle: int, stop: int) -> Evidence:
        return Evidence(kept[start:middle], kept[middle:stop].reshape(-1, 4))

    text, places = stream_text(sources, runner, visit)
    kept = waiting.finish()
    return text, ((first, taken(*place)) for first, place in places if place)


def _in_parts(
    items: BenchmarkItems, parts: list[tuple[int, Stored]], advance: Advance
) -> list[Any]:
    found = []
    for first_record, part in parts:
        found.append((first_record, evidence_in(items, part)))
        advance(part.nbytes)
    return found


def _in_text(text: Text, items: BenchmarkItems, runner: Runner) -> _Found:
    stored = shared_stored(as_bytes(text.stored, text.kind), runner)
    parts = list(stored.in_parts(_BLOCK_BYTES * runner.piece_scale))
    sizes = [part.nbytes for _, part in parts]
    for found in over_files(runner, "checking", partial(_in_parts, items), parts, sizes):
        yield from found


def _refuse_shared_files(corpus: Sequence[File], benchmarks: Sequence[File]) -> None:
    """A dataset's folder often holds the benchmark, whose every item would seem to be leaked."""
    theirs = {file.path.resolve() for file in benchmarks}
    shared = [file for file in corpus if file.path.resolve() in theirs]
    if shared and len(shared) < len(corpus):
        raise InputError(
            f"{shared[0]} is a benchmark and also part of the corpus, so it would leak itself; "
            "name only the corpus's other files"
        )
    if shared:
        note(f"{shared[0]} is also in ", Option("items"), ", so it covers itself")


def check(corpus: Input, text: Text, rules: LeakRules, runner: Runner) -> Findings:
    """`text` is what `read_benchmarks` gave. The corpus's files are read once, and not stored."""
    require_text(files_of(corpus))
    _refuse_shared_files(files_of(corpus), text.sources)
    counts = [source.records for source in text.sources] or [len(text.names)]
    items = BenchmarkItems.of(text_for(text, runner), counts, rules, runner)
    usable = np.bincount(items.benchmarks[items.allowances >= 0], minlength=len(counts))
    if not usable.all():
        file = text.sources[int(usable.argmin())] if text.sources else None
        raise no_usable_item(file, rules.min_words)
    outline: Outline
    if isinstance(corpus, Text):
        corpus.check_whole()
        outline, results = corpus, _in_text(corpus, items, runner)
    else:
        outline, results = _in_files(corpus, items, runner)
    require_words(outline.kind, "contamination")
    tally = Tally(items)
    for first_record, found in results:
        if found is not None:
            tally.add(first_record, found)
    first = items.copies_of
    covered = np.where(items.allowances < 0, -1, tally.covered()[first])
    best_record, best_covered = tally.best_record[first], tally.best_covered[first]
    edits = np.where(tally.edits == UNLIMITED, -1, tally.edits)[first]
    leaked = (best_covered >= items.words_to_leak) | (edits >= 0)
    columns = np.arange(len(first)), items.words, covered, best_record, best_covered, edits, leaked
    rows, nearest = table(CONTAMINATION, columns), tally.nearest_record[first]
    return Findings(outline, text, rules, items, rows, nearest, tally.leaks(), Rows.of(outline))
