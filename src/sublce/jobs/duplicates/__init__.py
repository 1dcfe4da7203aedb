"""`duplicates`: every window of a given length that also occurs elsewhere, as merged ranges.

Three rounds of independent tasks, the same on threads and on a cluster:

1. Each piece of the text finds its anchors and shuffles them by hash (`jobs/shared/minimizers.py`).
2. Each range of hashes settles which of its anchors' windows repeat (`settling.py`, `refining.py`).
3. Each piece merges the repeats that fall in it (`merging.py`).
"""

import functools
import os
from collections.abc import Iterator
from typing import Any

from sublce.errors import byte_count, choice, integer
from sublce.jobs.duplicates.merging import joined_across_pieces, merge_piece, split_at_records
from sublce.jobs.duplicates.plan import AGAINST, KEEP, Plan, make_plan
from sublce.jobs.duplicates.refining import settle_range
from sublce.jobs.shared.anchoring import hash_ranges
from sublce.jobs.shared.minimizers import COPY_COLUMNS, anchors_and_copies
from sublce.jobs.shared.results import fields, gathered, ranges_in_records
from sublce.jobs.shared.unknowns import Unknowns, note_rna_against_dna
from sublce.machine.arrays import Array, Words
from sublce.machine.cluster import Cluster, WorkFolder, runner_for
from sublce.machine.runner import Runner
from sublce.text.coerce import TextLike, comparable, text_for
from sublce.text.joining import join_pair
from sublce.text.text import Text

DUPLICATE = fields("record", "start", "end")


def _shuffle_anchors(plan: Plan, piece: int) -> None:
    most = plan.most_anchors
    waiting = plan.scratch(1, COPY_COLUMNS)

    def parts() -> Iterator[tuple[Words, Words]]:
        span = plan.span(piece)
        for anchors, copies in anchors_and_copies(
            plan.text, plan.records, plan.anchoring, span, most
        ):
            waiting.append(0, copies, None)
            yield anchors, hash_ranges(anchors, plan.anchors.buckets)

    plan.anchors.write(piece, parts())
    plan.copies.write(piece, ((rows, None) for rows in waiting.bucket(0).batches(most)))


def _ranges(plan: Plan, corpus: Text, runner: Runner, folder: WorkFolder | None) -> Iterator[Array]:
    try:
        for label, task, count in (
            ("finding anchors", _shuffle_anchors, plan.anchors.writers),
            ("settling", settle_range, plan.anchors.buckets),
        ):
            list(runner.scatter(label, functools.partial(task, plan), range(count)))
        merge = functools.partial(merge_piece, plan)
        pieces = runner.scatter("merging", merge, range(plan.repeats.buckets))
        for ranges in joined_across_pieces(pieces):
            inside = split_at_records(ranges - plan.split, corpus)
            yield ranges_in_records(corpus, DUPLICATE, inside)
    finally:
        if folder:
            folder.remove()


def iter_duplicates(
    text: TextLike,
    min_length: int,
    keep: str = "first",
    *,
    against: TextLike | None = None,
    mask_unknown: bool = False,
    max_bytes: int | str | None = None,
    threads: int | None = None,
    progress: bool = False,
    client: Any = None,
    work_dir: str | os.PathLike[str] | None = None,
) -> Iterator[Array]:
    """`duplicates` in sorted batches, so that the result need not fit in memory.

    >>> [batch.tolist() for batch in sublce.iter_duplicates(b"a" * 10, 4)]
    [[(0, 1, 10)]]
    """
    length, mode = integer("min_length", min_length, 1), KEEP[choice("keep", keep, KEEP)]
    budget = None if max_bytes is None else byte_count("max_bytes", max_bytes)
    runner = runner_for(threads, progress, client, work_dir)
    unknowns = Unknowns(text_for(text, runner), mask_unknown)
    whole = corpus = text_for(unknowns.searched, runner)
    if against is not None:
        other, mode = text_for(against, runner), AGAINST
        note_rna_against_dna(corpus, other)
        sides = zip(comparable(other, corpus), (other, corpus), strict=True)
        first, second = (Text(symbols, corpus.kind, side.bounds) for symbols, side in sides)
        whole = join_pair(first, second, runner)
    if length > len(corpus):
        return iter([])
    folder = runner.new_folder() if isinstance(runner, Cluster) else None
    split = len(whole) - len(corpus)
    plan = make_plan(whole, split, length, mode, budget, runner, folder.path if folder else None)
    return unknowns.reported(_ranges(plan, corpus, runner, folder))


def duplicates(
    text: TextLike,
    min_length: int,
    keep: str = "first",
    *,
    against: TextLike | None = None,
    mask_unknown: bool = False,
    max_bytes: int | str | None = None,
    threads: int | None = None,
    progress: bool = False,
    client: Any = None,
    work_dir: str | os.PathLike[str] | None = None,
) -> Array:
    """The union of the windows of `min_length` symbols that repeat: `record`, `start`, `end`.

    A window lies inside one record. With `keep="first"` it counts if it also occurs earlier, with
    `keep="none"` if it occurs anywhere else, and with `against` only if it occurs in that other
    text. Ranges that touch inside a record are merged. The result is exact. With `mask_unknown`,
    no window that has N or another unknown letter counts.

    Time is near-linear. Working memory is `max_bytes`, by default a quarter of a byte a symbol,
    from 32 MB to 2 GB; what does not fit goes to temporary files. With a Dask `client` the workers
    do it all, through files in `work_dir`, and `max_bytes` is for each task: 256 MB by default.

    >>> sublce.duplicates(b"abcdef1abcdef2abcdef", 6).tolist()
    [(0, 7, 13), (0, 14, 20)]
    """
    batches = iter_duplicates(
        text,
        min_length,
        keep,
        against=against,
        mask_unknown=mask_unknown,
        max_bytes=max_bytes,
        threads=threads,
        progress=progress,
        client=client,
        work_dir=work_dir,
    )
    return gathered(DUPLICATE, batches)
