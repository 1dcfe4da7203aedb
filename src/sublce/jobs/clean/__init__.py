"""`clean`: a corpus's files written again, without what repeats.

`deduplication.py` is the whole run. `deciding.py` chooses the searches, `judging.py` applies the
rules to their ranges, and `editing.py` hands the verdicts to the writer.
"""

import collections
import os
from typing import Any

from sublce.corpus.coerce import TextLike, as_corpus, files_of
from sublce.corpus.destination import Destination
from sublce.errors import InputTypeError, integer
from sublce.jobs.clean.deduplication import Deduplication, Output
from sublce.jobs.clean.rules import CutRules
from sublce.jobs.cleaned import Cleaned
from sublce.jobs.duplicates.against import inputs_of, with_against
from sublce.jobs.duplicates.resuming import resuming
from sublce.jobs.duplicates.wanted import Wanted
from sublce.reports.files import Reporting
from sublce.run.cluster import runner_for
from sublce.text.text import Text


def clean(
    text: TextLike,
    output: str | os.PathLike[str],
    min_length: int,
    keep: str = "first",
    *,
    against: TextLike | None = None,
    within: bool = False,
    unit: str = "symbol",
    action: str | None = None,
    join_gaps: int = 0,
    cut_at: str | None = None,
    min_remaining: int | None = None,
    max_share: float | None = None,
    end_token: int | None = None,
    overwrite: bool = False,
    removed: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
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
    `duplicates`, whose options this shares. By default the whole sentences in them are cut out, and
    a row that is left blank is dropped. Conversations are never cut: their exact copies are
    dropped. Held-out splits come first, and are copied whole. docs/cleaning.md has the rules.

    - `action` is "cut", "drop" for each row that has text of another, or "annotate".
    - `max_share` drops the rows of which more than that share is in earlier rows. With
      `action="drop"` it changes no other row, and so removes near-duplicates.
    - `cut_at` is "sentence", "line", "word", or "symbol", which is the default for tokens and
      bases. `join_gaps` first joins ranges that are at most so many symbols apart.
    - `min_remaining` drops a row if its cuts leave fewer symbols. With 0, blank rows stay.
    - `removed` names a JSON Lines file to list the dropped rows in, and `report` a page.

    A document of tokens keeps the token that ends it. Files that do not list their documents need
    that as `end_token`, or -1 if there is none. What a format cannot do is refused before the
    search. Only an earlier run's unchanged copies are replaced, unless `overwrite` is given, and
    never an input.

    >>> _ = Path("reads.fa").write_text(">a\\nGATTACAGG\\n>b\\nGATTACAGG\\n>c\\nCCGATTACA\\n")
    >>> sublce.clean(Path("reads.fa"), "cleaned", 7).dropped
    1
    >>> Path("cleaned/reads.fa").read_text().split()
    ['>a', 'GATTACAGG', '>c', 'CC']
    """
    wanted = Wanted.of(
        min_length, keep, mask_unknown, max_bytes, unit=unit, literal=literal, within=within
    )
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
    read = [file for each in inputs for file in files_of(each)]
    reporting = Reporting.of(report, removed, overwrite)
    reporting = reporting.checked(read, out.destination.folder, out.check_files(*inputs))
    runner = runner_for(threads, progress, client, None if client is None else work_dir)
    with resuming(runner, work_dir, inputs, (wanted, out.key, removed is None)) as runner:
        corpus, *others = inputs
        for other in others:
            wanted = with_against(wanted, other, finder, runner)
        run = Deduplication(corpus, wanted, runner, out, reporting)
        collections.deque(run.batches(), maxlen=0)
        cleaned = run.write_copies()
        run.write_reports(cleaned, [str(file) for other in others for file in files_of(other)])
        return cleaned
