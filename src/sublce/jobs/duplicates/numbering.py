"""A text as the numbers of its words, for a job that takes any symbols, and the way back."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sublce.corpus.coerce import text_for
from sublce.run.passes import Advance, over_files
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Words
from sublce.system.files import GrowingArray
from sublce.text.names import Numbered
from sublce.text.sharing import shared_stored
from sublce.text.stored import Stored
from sublce.text.text import Text
from sublce.text.vocabulary import Vocabulary
from sublce.text.words import Passage, as_bytes, passages_in

_PASSAGE_BYTES = 1 << 21
_PASSAGE_WORDS = 1 << 16  # different ones, that there is room for at first


class _OwnNumbers(NamedTuple):
    """A passage's words, numbered by a vocabulary of its own."""

    numbers: Array
    vocabulary: tuple[Array, Words]  # its words' spellings end to end, and their edges
    first_words: Words  # of the records that start in the passage
    symbols: int


def _number_words(passages: list[Passage], advance: Advance) -> list[_OwnNumbers]:
    results = []
    for passage in passages:
        starts, ends = passage.spans()
        own = Vocabulary(min(_PASSAGE_WORDS, 1 << len(starts).bit_length()))
        numbers = own.numbers(passage.data, starts, ends, adding=True)
        firsts = starts.searchsorted(passage.bounds - passage.offset)
        results.append(_OwnNumbers(numbers, own.table.spelled(), firsts, passage.size()))
        advance(passage.data.nbytes)
    return results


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
        nbytes = [passage.data.nbytes for passage in passages]
        batches = over_files(runner.unjournaled(), "splitting", _number_words, passages, nbytes)
        results = itertools.chain.from_iterable(batches)
        numbers, bounds, sizes = GrowingArray(np.uint32), GrowingArray(np.int64), [(0, 0)]
        for own, (spellings, edges), firsts, size in results:
            translation = np.append(np.uint32(0), vocabulary.numbers_of(spellings, edges, adding))
            bounds.append(firsts + len(numbers))
            numbers.append(translation.take(own))
            sizes.append((len(own), size))
        bounds.append(np.full(len(text.bounds) - len(bounds), len(numbers)))
        words = Stored.of(numbers.finish(), bounds.finish())
        names = Numbered("record", range(len(text.bounds) - 1))
        numbered = text_for(Text.from_stored(words, "integers", words.bounds, names), runner)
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
