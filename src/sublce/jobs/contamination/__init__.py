"""`contamination`: how much of each item of a benchmark occurs in a corpus, by windows of words.

The items become tables (`items.py`), and the corpus streams past them, a block at a time.
"""

import os
import threading
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from sublce.errors import integer
from sublce.jobs.contamination.items import Items, Tally
from sublce.matching.results import fields, table
from sublce.run.cluster import Cluster, runner_for
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Words
from sublce.system.files import GrowingArray
from sublce.text.coerce import TextLike, as_text, is_paths, text_for
from sublce.text.opening import read_sources, sources_of
from sublce.text.passes import Advance, over_files
from sublce.text.sharing import shared_stored
from sublce.text.stored import Stored
from sublce.text.text import Source, Text
from sublce.text.words import as_bytes, require_words

CONTAMINATION = fields("item", "words", "covered", "best_record", "best_covered")
_BLOCK_BYTES = 1 << 22

# What each block has of the items, after the number of its first record.
_Found = Iterator[tuple[int, Words | None]]


def _in_files(sources: Sequence[Source], items: Items, runner: Runner) -> tuple[Text, _Found]:
    """A block's place is known only once all are read, so until then its result is in a file."""
    if isinstance(runner, Cluster):  # whose workers leave their arrays in files anyway
        text, results = read_sources(sources, runner, items.found_in)
        return text, iter(results)
    waiting, lock = GrowingArray(np.int64), threading.Lock()

    def visit(block: Stored) -> slice | None:
        if (found := items.found_in(block)) is None:
            return None
        with lock:
            waiting.append(found)
            return slice(len(waiting) - len(found), len(waiting))

    text, places = read_sources(sources, runner, visit)
    kept = waiting.finish()
    return text, ((first, kept[place]) for first, place in places if place)


def _found_in_part(
    items: Items, part: tuple[int, Stored], advance: Advance
) -> tuple[int, Words | None]:
    advance(part[1].nbytes)
    return part[0], items.found_in(part[1])


def _in_text(text: Text, items: Items, runner: Runner) -> _Found:
    stored = shared_stored(as_bytes(text.stored, text.kind), runner)
    parts = list(stored.in_parts(_BLOCK_BYTES * runner.piece_scale))
    yield from over_files(runner, "checking", partial(_found_in_part, items), parts, stored.nbytes)


def find_contamination(
    corpus: Text | Sequence[Source], items: Text, words: int, runner: Runner
) -> tuple[Text, Array]:
    """The corpus, for its names, and a row for each item. Files are read once, and not stored."""
    require_words(items.kind, "contamination")
    tables = Items.of(text_for(items, runner), words, runner)
    if isinstance(corpus, Text):
        results = _in_text(corpus, tables, runner)
    else:
        corpus, results = _in_files(corpus, tables, runner)
    require_words(corpus.kind, "contamination")
    tally = Tally(tables)
    for first_record, found in results:
        if found is not None:
            tally.add(first_record, found)
    return corpus, table(CONTAMINATION, tally.columns())


def contamination(
    corpus: TextLike,
    items: TextLike,
    words: int = 13,
    *,
    threads: int | None = None,
    progress: bool = False,
    client: Any = None,
    work_dir: str | os.PathLike[str] | None = None,
) -> Array:
    """A row for each record of `items`: `item`, `words`, `covered`, `best_record`, `best_covered`.

    Of an item's `words`, those are `covered` that lie in a window of `words` words that a record of
    the corpus has too. `best_record` is the record that alone covers most, `best_covered` of them:
    the earliest on a tie, and -1 if there is none. A shorter item than a window is never covered.

    A word is a maximal run of letters, marks and numbers, or one Han or kana character. Words are
    compared after `str.casefold`, and exactly. The corpus is read once, and memory follows the
    items. With a Dask `client` its workers read the corpus, through files in `work_dir`.

    >>> sublce.contamination("So: TO BE, or not to be?", "To be or not, that is it", 3).tolist()
    [(0, 7, 4, 0, 4)]
    """
    words = integer("words", words, 1)
    runner = runner_for(threads, progress, client, work_dir)
    searched = sources_of(corpus) if is_paths(corpus) else as_text(corpus)
    return find_contamination(searched, text_for(items, runner), words, runner)[1]
