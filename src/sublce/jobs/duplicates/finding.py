"""From checked options to batches of duplicates: which way they are found."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random, SystemRandom

from sublce.errors import byte_count, changed_input, check_flag, choice, integer
from sublce.jobs.duplicates.marks import split_at_records
from sublce.jobs.duplicates.plan import Plan, make_plan
from sublce.jobs.duplicates.rules import AGAINST, KEEP
from sublce.jobs.duplicates.shuffle import Shuffle
from sublce.jobs.duplicates.streaming import are_characters, is_small, read_past, stream_past
from sublce.jobs.shared.results import fields, ranges_in_records
from sublce.jobs.shared.unknowns import Unknowns, note_rna_against_dna
from sublce.machine.arrays import Array, Words
from sublce.machine.cluster import Cluster
from sublce.machine.mapping import place_of
from sublce.machine.runner import Runner
from sublce.text.coerce import stored_alike, text_for
from sublce.text.opening import read_sources
from sublce.text.stored import Stored
from sublce.text.text import Source, Text

DUPLICATE = fields("record", "start", "end")


@dataclass(frozen=True)
class Wanted:
    length: int
    mode: int
    against: Text | None
    mask_unknown: bool
    max_bytes: int | None

    @classmethod
    def of(
        cls, min_length: int, keep: str, mask_unknown: bool, max_bytes: int | str | None
    ) -> "Wanted":
        """A caller's options, checked. `against` is still to be read."""
        length, mode = integer("min_length", min_length, 1), KEEP[choice("keep", keep, KEEP)]
        budget = None if max_bytes is None else byte_count("max_bytes", max_bytes)
        check_flag("mask_unknown", mask_unknown)
        return cls(length, mode, None, mask_unknown, budget)


def _rows(text: Text, ranges: Iterable[Words]) -> Iterator[Array]:
    return (
        ranges_in_records(text, DUPLICATE, split_at_records(some, text.bounds)) for some in ranges
    )


def plan_for(texts: Sequence[Stored], symbols: int, wanted: Wanted, runner: Runner) -> Plan:
    if isinstance(runner, Cluster):
        runner = runner.sized_for(sum(text.nbytes for text in texts))
    return make_plan(texts, symbols, wanted.length, wanted.max_bytes, runner)


def _shuffle(texts: Sequence[Stored], mode: int, plan: Plan, runner: Runner) -> Shuffle:
    """A run that continues takes the earlier plan, unless the text no longer fits for it."""
    runner = runner.at_most(plan.threads)
    if (journal := runner.journal) is None:
        return Shuffle(texts, mode, plan, runner, SystemRandom())
    earlier, seed = journal.recall("plan") or (None, 0)
    if earlier and (earlier.sequential or not plan.sequential):
        # Each thread holds the earlier share, so fewer of them may fit in today's memory.
        runner.threads = max(1, min(runner.threads, plan.threads * plan.share // earlier.share))
        plan = earlier
    else:
        seed = SystemRandom().getrandbits(128)
        journal.record("plan", (plan, seed))
        journal.release("spool")
    return Shuffle(texts, mode, plan, runner, Random(seed), f"spool{seed % 2**32:08x}")


def _stamps(paths: Iterable[Path]) -> dict[Path, tuple[int, int, int]]:
    statuses = ((path, path.stat()) for path in paths if path.exists())
    return {path: (each.st_ino, each.st_size, each.st_mtime_ns) for path, each in statuses}


def _if_unchanged(texts: Sequence[Stored], ranges: Iterable[Words]) -> Iterator[Words]:
    """A mapping shows each write to its file, so ranges found meanwhile would be wrong."""
    places = (place_of(block) for text in texts for block in text.blocks)
    before = _stamps({place.path for place in places if place})

    def check() -> None:
        for path, now in _stamps(before).items():
            # Another file that has taken the name leaves the mapped one as it was.
            if now != before[path] and now[0] == before[path][0]:
                raise changed_input(path)

    for number, some in enumerate(ranges):
        if number == 0:
            check()
        yield some
    check()


def _ranges(corpus: Text, wanted: Wanted, runner: Runner) -> Iterable[Words]:
    """Errors come at once, and the work when the first ranges are asked for."""
    other, length = wanted.against, wanted.length
    sides = [corpus] if other is None else [other, corpus]
    texts = [corpus.stored] if other is None else stored_alike(other, corpus, runner)
    if length > min(map(len, sides)):
        return []
    if other is not None and is_small(other, wanted.max_bytes):
        return _if_unchanged(texts, stream_past(texts[1], texts[0], len(other), length, runner))
    plan = plan_for(texts, sum(map(len, sides)), wanted, runner)
    mode = wanted.mode if other is None else AGAINST
    return _if_unchanged(texts, _shuffle(texts, mode, plan, runner).ranges())


def streams(sources: Sequence[Source], wanted: Wanted) -> bool:
    """Whether files are checked as they are read, and never stored."""
    other = wanted.against
    if other is None or wanted.mask_unknown:
        return False
    return is_small(other, wanted.max_bytes) and are_characters(sources, other)


def find_duplicates(
    corpus: Text | Sequence[Source], wanted: Wanted, runner: Runner
) -> tuple[Text, Iterator[Array]]:
    """The corpus and its duplicates. Files that can stream past `against` are never stored."""
    other = wanted.against
    if not isinstance(corpus, Text):
        if (
            other is not None
            and streams(corpus, wanted)
            and (read := read_past(corpus, other, wanted.length, runner))
        ):
            return read[0], _rows(*read)
        corpus = read_sources(corpus, runner)[0]
    unknowns = Unknowns(text_for(corpus, runner), wanted.mask_unknown)
    searched = text_for(unknowns.searched, runner) if wanted.mask_unknown else unknowns.searched
    if other is not None:
        note_rna_against_dna(searched, other)
    return corpus, unknowns.reported(_rows(searched, _ranges(searched, wanted, runner)))
