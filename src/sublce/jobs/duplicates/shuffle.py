"""Repeats in a text of any size: rounds of independent tasks, with shuffles between them.

1. Each piece makes a row for the context of each of its super-k-mers (`contexts.py`).
2. Each bucket of keys claims the contexts that copy another (`claims.py`), and groups the rest by
   k-mer (`groups.py`). Comparing a group's contexts settles which windows repeat (`settling.py`).
3. Each piece checks its claims, and merges its repeats (`marks.py`).

Steps 2 and 3 read the text at random. Where it does not fit in memory, or lies on a cluster's
shared disk, they ask for it instead: one more pass in order sends each context to its bucket, and
each original to its copy's piece (`messages.py`).

A k-mer as common as a log's template can have a group too large for memory. Its windows go through
another round, with a longer k-mer, and in the end with the whole window.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any, NamedTuple, Self

import numpy as np

from sublce.core.records import Records
from sublce.errors import FormatError
from sublce.jobs.duplicates import tasks
from sublce.jobs.duplicates.marks import joined_across_pieces
from sublce.jobs.duplicates.plan import Plan
from sublce.jobs.duplicates.rules import AGAINST, Rules
from sublce.jobs.duplicates.spool import LocalSpool, NamedSpool, Spool, with_its_files
from sublce.jobs.duplicates.tasks import Round
from sublce.matching.anchoring import Anchoring
from sublce.matching.coding import Coding
from sublce.matching.hashing import draw_secrets
from sublce.matching.pieces import corpus_of, pieces_in
from sublce.run.runner import Result, Runner
from sublce.run.transport import WorkFolder
from sublce.system.arrays import Bytes, Words
from sublce.text.stored import Stored

# A false claim takes a collision of 64-bit hashes, so several in a row mean that the text changed.
_ATTEMPTS = 4


class DocumentRoles(NamedTuple):
    """As `Rules` has them."""

    by_address: Records
    roles: Bytes

    @classmethod
    def of(cls, addresses: Words, roles: Bytes | None, runner: Runner) -> Self:
        records = Records.of(addresses)
        bounds, directory = runner.share_all([records.bounds, records.directory])
        shared = np.zeros(0, np.uint8) if roles is None else runner.share(roles)
        return cls(Records(bounds, directory, records.block_bits), shared)


NO_EVIDENCE = DocumentRoles(Records.of(np.arange(2)), np.zeros(0, np.uint8))


@dataclass
class Shuffle:
    """`texts` is the corpus, after the text that it is checked against if there is one.

    With a journal, `name` stands for the plan and the state of `random`. These fix every byte that
    a task writes, so a later run with the same name can use this one's files.
    """

    texts: Sequence[Stored]
    mode: int
    plan: Plan
    runner: Runner
    random: Random
    documents: DocumentRoles | None = None  # for the mode BY_DOCUMENT
    name: str = "spool"

    def __post_init__(self) -> None:
        bits, self._names = self.plan.piece_bits, itertools.count()
        self._split = -(-self.texts[0].nbytes >> bits) << bits if self.mode == AGAINST else 0
        origins = [0, self._split][: len(self.texts)]
        sides = zip(self.texts, origins, strict=True)
        self._pieces = [piece for text, origin in sides for piece in pieces_in(text, bits, origin)]
        self._folder = self.runner.work_folder()
        self._corpus = None if self.plan.sequential else corpus_of(self.texts, origins)

    def _spool(self, writers: int, buckets: int) -> Spool:
        if folder := self._folder:
            return NamedSpool(writers, buckets, folder.path / f"{self.name}-{next(self._names)}")
        return LocalSpool(writers, buckets, self.plan.spool_bytes)

    def _clear(self, *spools: Spool) -> None:
        for spool in spools:
            if self.runner.journal and isinstance(spool, NamedSpool):
                self.runner.journal.release(f"{spool.prefix.name}-")
            else:
                spool.clear()

    def _run(self, label: str, work: Callable[[Any], Result], each: Sequence[Any]) -> list[Result]:
        if self.runner.journal is None:
            return list(self.runner.scatter(label, work, each))
        run = partial(self.runner.scatter, label, partial(with_its_files, work))
        done = self.runner.resumed(f"{self.name} {label}", run, each, lambda _, done: done[1])
        return [result for result, _ in done]

    def _round(self, anchoring: Anchoring, windows: int, wanted: Spool | None) -> Round:
        plan, coding, pieces = self.plan, Coding.of(self.texts[0]), len(self._pieces)
        longest = (anchoring.length + anchoring.choices - 1) * coding.widest()
        rows = int(windows * anchoring.density())
        buckets = plan.buckets(rows, longest >> coding.utf8)
        ranges, length_mask = plan.tasks(rows, buckets), (1 << longest.bit_length()) - 1
        secrets, spool = draw_secrets(self.random), self._spool
        return Round(
            plan,
            Rules(
                anchoring,
                coding,
                self.mode,
                self._split,
                plan.piece_bits,
                length_mask,
                buckets,
                secrets,
                *(self.documents or NO_EVIDENCE),
            ),
            self._corpus,
            ranges,
            wanted,
            contexts=spool(pieces, buckets),
            messages=spool(pieces * plan.sequential, buckets),
            copies=spool(pieces, 1),
            claims=spool(len(ranges), pieces),
            repeats=spool(len(ranges) * (1 + plan.sequential), pieces),
            crowded=spool(len(ranges), pieces),
            requests=spool(len(ranges), pieces),
            chains=spool(pieces * plan.sequential, pieces),
            originals=spool(pieces * plan.sequential, pieces),
        )

    def _rounds(self) -> Iterator[Round]:
        anchoring = Anchoring.with_choices(
            self.plan.anchoring.length, self.plan.anchoring.choices, self.random
        )
        windows, wanted, pieces = self.plan.symbols, None, self._pieces
        while windows:
            this = self._round(anchoring, windows, wanted)
            numbers = range(len(this.tasks))
            self._run("finding contexts", partial(tasks.find_contexts, this), pieces)
            windows = sum(self._run("sorting out", partial(tasks.sort_out, this), numbers))
            self._clear(this.contexts)
            if self.plan.sequential:
                self._run("chaining claims", partial(tasks.request_originals, this), pieces)
                self._clear(this.claims)
                self._run("sending messages", partial(tasks.send_messages, this), pieces)
                self._run("settling", partial(tasks.settle_messages, this), numbers)
                self._clear(this.requests, this.chains, this.messages)
            yield this
            anchoring, wanted = anchoring.finer(self.random), this.crowded

    def _attempt(self, found: Spool) -> list[int] | None:
        """Leave each piece's ranges in `found`, and count its symbols; None if a claim fails."""
        # The other text's pieces are merged too, since claims were trusted to drop their contexts.
        counts = self._run(
            "merging", partial(tasks.merge, list(self._rounds()), found), self._pieces
        )
        return None if None in counts else [count or 0 for count in counts]

    def _joined(self, found: Spool, counts: Sequence[int], part: int) -> Iterator[Words]:
        return joined_across_pieces(
            (list(found.left_by(piece.number))[part].reshape(-1, 2), count)
            for piece, count in zip(self._pieces, counts, strict=True)
            if piece.start >= self._split
        )

    @contextlib.contextmanager
    def finished(self) -> Iterator[Callable[[int], Iterator[Words]]]:
        """Do all the work. Yields a function that gives the ranges of a part of `tasks.merge`."""
        try:
            for _ in range(_ATTEMPTS):
                if counts := self._attempt(found := self._spool(len(self._pieces), 1)):
                    yield partial(self._joined, found, counts)
                    return
            raise FormatError("the text keeps changing while it is read")
        finally:
            if isinstance(self._folder, WorkFolder):
                self._folder.remove()

    def ranges(self) -> Iterator[Words]:
        """The corpus's repeats as rows of start and end, in order and in batches."""
        with self.finished() as ranges:
            yield from ranges(0)
