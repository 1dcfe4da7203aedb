"""From checked options to batches of duplicates: which way they are found."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from random import SystemRandom

from sublce.jobs.duplicates.marks import split_at_records
from sublce.jobs.duplicates.plan import make_plan
from sublce.jobs.duplicates.rules import AGAINST
from sublce.jobs.duplicates.shuffle import Shuffle
from sublce.jobs.duplicates.streaming import is_small, read_past, stream_past
from sublce.jobs.shared.results import fields, ranges_in_records
from sublce.jobs.shared.unknowns import Unknowns, note_rna_against_dna
from sublce.machine.arrays import Array, Words
from sublce.machine.runner import Runner
from sublce.text.coerce import stored_alike, text_for
from sublce.text.opening import read_sources
from sublce.text.text import Source, Text

DUPLICATE = fields("record", "start", "end")


@dataclass(frozen=True)
class Wanted:
    length: int
    mode: int
    against: Text | None
    mask_unknown: bool
    max_bytes: int | None


def _rows(text: Text, ranges: Iterable[Words]) -> Iterator[Array]:
    return (
        ranges_in_records(text, DUPLICATE, split_at_records(some, text.bounds)) for some in ranges
    )


def _ranges(corpus: Text, wanted: Wanted, runner: Runner) -> Iterable[Words]:
    """Errors come at once, and the work when the first ranges are asked for."""
    other, length = wanted.against, wanted.length
    sides = [corpus] if other is None else [other, corpus]
    texts = [corpus.stored] if other is None else stored_alike(other, corpus, runner)
    if length > min(map(len, sides)):
        return []
    if other is not None and is_small(other, wanted.max_bytes):
        return stream_past(texts[1], texts[0], len(other), length, runner)
    plan = make_plan(texts, sum(map(len, sides)), length, wanted.max_bytes, runner)
    mode = wanted.mode if other is None else AGAINST
    return Shuffle(texts, mode, plan, runner.at_most(plan.threads), SystemRandom()).ranges()


def find_duplicates(
    corpus: Text | Sequence[Source], wanted: Wanted, runner: Runner
) -> tuple[Text, Iterator[Array]]:
    """The corpus and its duplicates. Files that can stream past `against` are never stored."""
    other = wanted.against
    if not isinstance(corpus, Text):
        streams = (
            other is not None and not wanted.mask_unknown and is_small(other, wanted.max_bytes)
        )
        if (
            other is not None
            and streams
            and (read := read_past(corpus, other, wanted.length, runner))
        ):
            return read[0], _rows(*read)
        corpus = read_sources(corpus, runner)[0]
    unknowns = Unknowns(text_for(corpus, runner), wanted.mask_unknown)
    searched = text_for(unknowns.searched, runner) if wanted.mask_unknown else unknowns.searched
    if other is not None:
        note_rna_against_dna(searched, other)
    return corpus, unknowns.reported(_rows(searched, _ranges(searched, wanted, runner)))
