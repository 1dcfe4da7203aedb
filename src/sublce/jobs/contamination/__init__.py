"""`contamination`: which items of a benchmark a corpus leaks, whole, in part or with edits.

The items become tables (`items.py`), the corpus streams past them a block at a time
(`checking.py`), and what the blocks have is added up (`evidence.py`).
"""

import os
from typing import Any

from sublce.corpus.coerce import TextLike, as_input, text_for
from sublce.jobs.contamination.checking import check
from sublce.jobs.contamination.items import LeakRules
from sublce.run.cluster import runner_for
from sublce.system.arrays import Array


def contamination(
    corpus: TextLike,
    items: TextLike,
    words: int = 13,
    *,
    min_words: int = 5,
    threshold: float = 0.5,
    max_edits: float = 0.2,
    max_items: int = 10,
    threads: int | None = None,
    progress: bool = False,
    client: Any = None,
    work_dir: str | os.PathLike[str] | None = None,
) -> Array:
    """For each item: `item`, `words`, `covered`, `best_record`, `best_covered`, `edits`, `leaked`.

    Of an item's `words`, those are `covered` that lie in a window of `words` words that the corpus
    has too. `best_record` is the first record that alone covers most, `best_covered` of them, or
    -1. A window that over `max_items` items share is a template, and its words do not count. An
    item with no window of its own is matched whole; under `min_words` it is not checked, and its
    `covered` is -1.

    `edits` is the least edit distance in words from the whole item to a stretch of one record, or
    -1 if that is over `max_edits` of its own words or would leave fewer than 8 of them. An item is
    `leaked` if it has `edits`, or if one record covers `threshold` of its words.

    Words are compared after NFKC and case folding. The corpus is read once, and memory follows the
    items. With a Dask `client` its workers read the corpus, through files in `work_dir`.

    >>> item = "Who painted the ceiling of the old town hall in 1620?"
    >>> sublce.contamination("Who painted the roof of the old town hall in 1620", item).tolist()
    [(0, 11, 0, -1, 0, 1, True)]
    """
    rules = LeakRules(words, min_words, threshold, max_edits, max_items)
    runner = runner_for(threads, progress, client, work_dir)
    searched = as_input(corpus)
    return check(searched, text_for(items, runner), rules, runner).rows
