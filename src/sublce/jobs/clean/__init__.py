"""`clean`: a corpus's files written again, without what repeats."""

import collections
import os
from typing import Any

from sublce.corpus.coerce import TextLike, as_corpus
from sublce.corpus.destination import Destination
from sublce.errors import InputTypeError, integer
from sublce.jobs.clean.deduplication import Deduplication, Output, note_shared_files
from sublce.jobs.clean.rules import CutRules
from sublce.jobs.cleaned import Cleaned
from sublce.jobs.duplicates.against import inputs_of, with_against
from sublce.jobs.duplicates.resuming import resuming
from sublce.jobs.duplicates.wanted import Wanted
from sublce.run.cluster import runner_for
from sublce.text.text import Text


def clean(
    text: TextLike,
    output: str | os.PathLike[str],
    min_length: int,
    keep: str = "first",
    *,
    against: TextLike | None = None,
    unit: str = "symbol",
    action: str = "cut",
    join_gaps: int = 0,
    cut_at: str = "symbol",
    min_remaining: int = 0,
    max_share: float = 1.0,
    end_token: int | None = None,
    overwrite: bool = False,
    literal: bool = False,
    mask_unknown: bool = False,
    max_bytes: int | str | None = None,
    threads: int | None = None,
    progress: bool = False,
    client: Any = None,
    work_dir: str | os.PathLike[str] | None = None,
) -> Cleaned:
    """Write each file of `text` into the folder `output`, in its own format, without what repeats.

    `text` is a `Corpus`, a pathlib.Path, or what `open_text` gave. The ranges are those of
    `duplicates`, whose options and cost this shares. They go through these steps, in order:

    1. `join_gaps` joins two ranges of a record that are at most so many symbols apart.
    2. `cut_at="word"` or `"line"` shrinks each to whole words or lines. A line has its line end.
    3. A record that still has a range is dropped, with its whole row, line or read, if fewer than
       `min_remaining` symbols would stay, or if more than `max_share` of it would go.
    4. `action="cut"` cuts the ranges out of the others, and `"drop"` drops those too. `"annotate"`
       changes and drops nothing, and gives each row a field `duplicates` of [start, end] pairs.

    `end_token` stays at the end of each document of tokens that keeps anything. What a format
    cannot do is refused before the search. Only an earlier run's unchanged copies are
    replaced, unless `overwrite` is given, and never an input.

    >>> _ = Path("reads.fa").write_text(">a\\nGATTACAGG\\n>b\\nGATTACAGG\\n>c\\nCCGATTACA\\n")
    >>> sublce.clean(Path("reads.fa"), "cleaned", 7, min_remaining=1).dropped
    1
    >>> Path("cleaned/reads.fa").read_text().split()
    ['>a', 'GATTACAGG', '>c', 'CC']
    """
    wanted = Wanted.of(min_length, keep, mask_unknown, max_bytes, unit=unit, literal=literal)
    out = Output(
        Destination.of(output, overwrite),
        CutRules.of(action, join_gaps, cut_at, min_remaining, max_share),
        None if end_token is None else integer("end_token", end_token),
    )
    if not (text.sources if isinstance(text, Text) else as_corpus(text)):
        raise InputTypeError(
            "clean writes files again, so it needs a Corpus, a pathlib.Path, or a Text from "
            "open_text; for a text in memory, duplicates gives the ranges"
        )
    inputs, finder = inputs_of(text, against)
    out.check_files(*inputs)
    runner = runner_for(threads, progress, client, None if client is None else work_dir)
    with resuming(runner, work_dir, inputs, (wanted, out.key)) as runner:
        corpus, *others = inputs
        for other in others:
            wanted = with_against(wanted, other, finder, runner)
        if wanted.against is not None:
            sources = corpus.sources if isinstance(corpus, Text) else corpus
            note_shared_files(sources, wanted.against)
        run = Deduplication(corpus, wanted, runner, out)
        collections.deque(run.batches(), maxlen=0)
        return run.cleaned(run.write())
