"""A text as the numbers of its words, for a job that takes any symbols, and the way back."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from sublce.run.cluster import Cluster
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Words
from sublce.system.files import GrowingArray
from sublce.text.coerce import text_for
from sublce.text.names import Numbered
from sublce.text.sharing import made_in, shared_stored, taken_from
from sublce.text.stored import Stored
from sublce.text.text import Text
from sublce.text.vocabulary import Vocabulary
from sublce.text.words import Passage, as_bytes, passages_in

_PASSAGE_BYTES = 1 << 21
_PASSAGE_WORDS = 1 << 16  # different ones, that there is room for at first


def _numbered(passage: Passage) -> tuple[Array, tuple[Array, Words], Words, int]:
    """Its words by a vocabulary of its own; that one; its records' first words; and its size."""
    starts, ends = passage.spans()
    own = Vocabulary(min(_PASSAGE_WORDS, 1 << len(starts).bit_length()))
    numbers = own.numbers(passage.data, starts, ends, adding=True)
    firsts = starts.searchsorted(passage.bounds - passage.offset)
    return numbers, own.table.spelled(), firsts, passage.size()


def _numbered_in(folder: Path, passage: Passage) -> bytes:
    return made_in(folder, partial(_numbered, passage))


def _spans(task: tuple[Passage, Words]) -> Words:
    passage, words = task
    return np.column_stack([passage.positions(edges[words]) for edges in passage.spans()])


@dataclass(frozen=True)
class WordText:
    """No word's position is kept. A passage is split again when one in it is asked for."""

    numbers: Text  # with the same records
    passages: list[Passage]
    first_words: Words  # of each passage, and then the number of all words
    first_symbols: Words

    @classmethod
    def of(cls, text: Text, vocabulary: Vocabulary, adding: bool, runner: Runner) -> Self:
        """Passages are numbered in parallel, and only their different words meet `vocabulary`."""
        stored = shared_stored(as_bytes(text.stored, text.kind), runner)
        passages = list(passages_in(stored, _PASSAGE_BYTES * runner.piece_scale))
        if isinstance(runner, Cluster):
            folder = runner.new_folder()
            made = runner.scatter("splitting", partial(_numbered_in, folder.path), passages)
            results = map(partial(taken_from, folder), made)
        else:
            results = map(tuple, runner.scatter("splitting", _numbered, passages, brief=True))
        numbers, bounds, sizes = GrowingArray(np.uint32), GrowingArray(np.int64), [(0, 0)]
        for own, (spellings, edges), firsts, size in results:
            translation = np.append(np.uint32(0), vocabulary.numbers_of(spellings, edges, adding))
            bounds.append(firsts + len(numbers))
            numbers.append(translation.take(own))
            sizes.append((len(own), size))
        bounds.append(np.full(len(text.bounds) - len(bounds), len(numbers)))
        words = Stored.of(numbers.finish(), bounds.finish())
        names = Numbered("record", range(len(text.bounds) - 1))
        numbered = text_for(Text._of_stored(words, "integers", words.bounds, names), runner)
        return cls(numbered, passages, *np.cumsum(sizes, axis=0).T.copy())

    def spans(self, words: Words, runner: Runner) -> Words:
        """A row of start and end in the whole text, for each of these positions in `numbers`."""
        order = words.argsort(kind="stable")
        ascending = words[order]
        cuts = ascending.searchsorted(self.first_words)
        used = np.flatnonzero(np.diff(cuts)).tolist()
        tasks = [
            (self.passages[k], ascending[cuts[k] : cuts[k + 1]] - self.first_words[k]) for k in used
        ]
        spans = np.empty((len(words), 2), np.int64)
        for k, found in zip(used, runner.scatter("placing", _spans, tasks, True), strict=True):
            spans[order[cuts[k] : cuts[k + 1]]] = found + self.first_symbols[k]
        return spans
