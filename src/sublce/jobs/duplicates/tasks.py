"""The tasks of a deduplication. Each is a pure function of the text and of earlier spools."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from sublce.jobs.duplicates.claims import CLAIM_COLUMNS, chain_claims, claim_copies
from sublce.jobs.duplicates.contexts import HASHED_AHEAD, ContextFinder
from sublce.jobs.duplicates.groups import addresses, shared_groups, to_their_pieces
from sublce.jobs.duplicates.marks import Marks
from sublce.jobs.duplicates.messages import packed, sizes, unpacked
from sublce.jobs.duplicates.outbox import Buffer, Outbox, outbox, whole_part
from sublce.jobs.duplicates.plan import Plan
from sublce.jobs.duplicates.rules import (
    AGAINST,
    BY_DOCUMENT,
    COLUMNS,
    EXTENT_BITS,
    EXTENT_MASK,
    WHERE,
    Rules,
)
from sublce.jobs.duplicates.settling import settle
from sublce.jobs.duplicates.spool import Spool
from sublce.matching.address_space import AddressSpace
from sublce.matching.minimizers import Minimizers
from sublce.matching.pieces import Piece
from sublce.run.runner import spans
from sublce.system.arrays import Words

# The table of a piece's recent contexts has two words a slot, and stays in the second-level cache.
_RECENT_WORDS = 1 << 16
_NOTHING = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Round:
    """All that a task needs beside its piece. On a cluster it pickles as a few names of files."""

    plan: Plan
    rules: Rules
    corpus: AddressSpace | None  # all of it, unless the plan is sequential
    tasks: Sequence[tuple[int, int]]  # ranges of buckets of keys
    wanted: Spool | None  # the round before's `crowded`; the first round does every window
    # To buckets of keys:
    contexts: Spool
    messages: Spool
    # To pieces:
    copies: Spool  # from the piece itself: extents, or a row for each copy to follow
    claims: Spool
    repeats: Spool  # extents, from `sort_out` and then from `settle_messages`
    crowded: Spool  # extents of the contexts whose groups did not fit
    requests: Spool  # contexts to be sent as messages
    chains: Spool  # originals to be sent as messages
    originals: Spool

    def outbox(self, spool: Spool, writer: int, columns: int) -> AbstractContextManager[Outbox]:
        return outbox(spool, writer, columns, self.plan.rows_to_group)

    def batches(self, spool: Spool, piece: Piece, columns: int = 1) -> Iterator[Words]:
        """A piece's rows, few enough at a time to sort."""
        most = columns * self.plan.rows_to_find
        for words in spool.batches(piece.number, most, self.plan.other_readers):
            yield from (words[start:stop] for start, stop in spans(len(words), most))

    def marks(self, piece: Piece, corpus: AddressSpace, starts: bool) -> Marks:
        rules, own = self.rules, starts and self.rules.mode == BY_DOCUMENT
        return Marks.of(piece, corpus, rules.coding, rules.anchoring.length, starts, own)


def find_contexts(this: Round, piece: Piece) -> None:
    rules, corpus, wanted = this.rules, piece.corpus(whole=this.wanted is None), _NOTHING
    if this.wanted:
        starts = this.marks(piece, corpus, True)
        for extents in this.batches(this.wanted, piece):
            piece.expect(piece.start + (extents >> EXTENT_BITS), extents & EXTENT_MASK)
            starts.mark_extents(extents)
        wanted = starts.bits
    minimizers = Minimizers.of(rules.anchoring, rules.coding)
    marks, followed = this.marks(piece, corpus, False), rules.mode >= AGAINST
    recent_bits = min(_RECENT_WORDS, this.plan.share // 64 + 2).bit_length() - 1
    recent = np.zeros(1 << recent_bits, np.int64)
    most = min(this.plan.rows_to_find, piece.stop - piece.start) + minimizers.chunk
    with (
        outbox(this.contexts, piece.number, COLUMNS, most) as rows,
        this.copies.writing(piece.number) as send_copies,
    ):
        copies = Outbox(1, 2, (this.plan.rows_to_group + minimizers.chunk) * followed, send_copies)

        def buffers() -> tuple[Buffer, Buffer]:
            """Makes room for a chunk's rows. The finder keeps them, so they stay the same."""
            return rows.buffer(minimizers.chunk), copies.buffer(minimizers.chunk * followed)

        finder = ContextFinder(
            minimizers,
            corpus,
            piece.start,
            wanted,
            rules,
            recent,
            np.empty(HASHED_AHEAD, np.int64),
            marks,
            *buffers(),
        )
        for _ in finder.walk(piece):
            buffers()
        copies.flush()
        if len(extents := marks.extents()):
            send_copies(whole_part(extents))


def _unclaimed(
    this: Round, batches: Iterator[Words], claims: Outbox, repeats: Outbox
) -> Iterator[tuple[Words, bool]]:
    """A bucket's rows that no claim settles, and whether they are all that the bucket has."""
    most, kept, is_whole = COLUMNS * this.plan.rows_to_group, _NOTHING, True
    for words in batches:
        for start, stop in spans(len(words), most):
            if len(kept) > most:
                yield kept, False
                kept, is_whole = _NOTHING, False
            rows = np.concatenate([kept, words[start:stop]]) if len(kept) else words[start:stop]
            kept = claim_copies(this.rules, rows, is_whole, claims, repeats)
    yield kept, is_whole


def sort_out(this: Round, task: int) -> int:
    """Claim, settle or request each context of some buckets. Counts the windows left crowded."""
    rules, room, windows = this.rules, this.plan.room, 0
    with (
        this.outbox(this.claims, task, CLAIM_COLUMNS) as claims,
        this.outbox(this.repeats, task, 1) as repeats,
        this.outbox(this.crowded, task, 1) as crowded,
        this.outbox(this.requests, task, COLUMNS) as requests,
    ):
        for _, batches in this.contexts.read(*this.tasks[task], room // 8, this.plan.other_readers):
            for rows, is_whole in _unclaimed(this, batches, claims, repeats):
                if not is_whole:
                    windows += to_their_pieces(rules, rows, crowded)
                elif rules.anchoring.choices > 1:
                    # With one choice a context is one window, so the claims have settled it.
                    members, edges, too_many = shared_groups(rules, rows, room)
                    windows += to_their_pieces(rules, too_many, crowded)
                    if this.corpus is None:
                        to_their_pieces(rules, members, requests)
                    else:
                        members[WHERE::COLUMNS] = addresses(rules, members)
                        settle(rules, this.corpus, members, edges, repeats)
    return windows


def request_originals(this: Round, piece: Piece) -> None:
    with outbox(this.chains, piece.number, COLUMNS, 0) as chains:
        for claims in this.batches(this.claims, piece, CLAIM_COLUMNS):
            chain_claims(
                this.rules, piece.number, claims, chains.buffer(len(claims) // CLAIM_COLUMNS)
            )


def send_messages(this: Round, piece: Piece) -> None:
    corpus, most = piece.corpus(whole=False), max(1, this.plan.room // 4)
    for asked, spool in ((this.requests, this.messages), (this.chains, this.originals)):
        with spool.writing(piece.number) as send:
            for rows in this.batches(asked, piece, COLUMNS):
                piece.expect(rows[WHERE::COLUMNS], sizes(this.rules, rows, spool is this.messages))
                for part in packed(
                    this.rules, corpus, rows, spool is this.messages, spool.buckets, most
                ):
                    send(part)


def settle_messages(this: Round, task: int) -> None:
    rules, room = this.rules, this.plan.room
    with this.outbox(this.repeats, len(this.tasks) + task, 1) as repeats:
        for _, batches in this.messages.read(*this.tasks[task], room // 8, this.plan.other_readers):
            rows, corpus = unpacked(np.concatenate(list(batches)), rules.length_mask)
            # `sort_out` let through only what fits, so no group is left over here.
            members, edges, _ = shared_groups(rules, rows, room)
            settle(rules, corpus, members, edges, repeats)


def _claims(this: Round, piece: Piece) -> Iterator[tuple[Words, AddressSpace]]:
    """A piece's chained claims, each batch with the corpus that has their originals."""
    if this.corpus is None:
        for words in this.originals.batches(
            piece.number, this.plan.room // 8, this.plan.other_readers
        ):
            yield unpacked(words, EXTENT_MASK)
        return
    for claims in this.batches(this.claims, piece, CLAIM_COLUMNS):
        chains = Buffer.of(COLUMNS, len(claims) // CLAIM_COLUMNS)
        chain_claims(this.rules, piece.number, claims, chains)
        yield chains.rows(), this.corpus


def merge(rounds: Sequence[Round], ranges: Spool, piece: Piece) -> int | None:
    """Leave the union of a piece's repeats in `ranges`. Counts its symbols, if all claims hold.

    By document, that is a second part, and the first has only what earlier documents have.
    """
    followed = rounds[0].rules.mode >= AGAINST
    marks = rounds[0].marks(piece, piece.corpus(), followed)
    for this in rounds:
        for extents in this.batches(this.repeats, piece):
            marks.mark_extents(extents)
        if not all(marks.mark_claims(*claims) for claims in _claims(this, piece)):
            return None
    # A round's copies may have originals that only a later round settles.
    for this in reversed(rounds):
        for copies in this.copies.left_by(piece.number):
            if followed:
                marks.follow_copies(copies)
            else:
                marks.mark_extents(copies)
    found, symbols = marks.ranges()
    with ranges.writing(piece.number) as send:
        send(whole_part(found.ravel()))
        if rounds[0].rules.mode == BY_DOCUMENT:
            np.bitwise_or(marks.bits, marks.own_bits, out=marks.bits)
            send(whole_part(marks.ranges()[0].ravel()))
    return symbols
