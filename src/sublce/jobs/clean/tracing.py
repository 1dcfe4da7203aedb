"""The dropped rows of a decision, each with its reason, its share and its source."""

from collections.abc import Iterator

import numpy as np

from sublce.jobs.clean.closest import NO_ROW, TextInRows, closest_rows
from sublce.jobs.clean.deciding import Decision, Origin
from sublce.jobs.clean.judging import COPY, KEPT, REASONS
from sublce.jobs.cleaned import names_of_rows
from sublce.jobs.duplicates.rules import FIRST
from sublce.jobs.duplicates.word_ranges import LEAST_WORDS
from sublce.reports.files import RemovedRow
from sublce.system.arrays import Words
from sublce.text.cuts import Cuts
from sublce.text.rows import Rows


def _covered(ranges: Words, starts: Words, ends: Words) -> Words:
    cuts = Cuts(ranges[:, 0], ranges[:, 1])
    return np.asarray(ends - starts - (cuts.moved(ends) - cuts.moved(starts)))


def _sources_in(origin: Origin, decision: Decision, rows: Words, starts: Words) -> Words:
    """The first record of the origin's row that each of these rows shares most with."""
    search, wanted = origin.search, origin.search.wanted
    ours, their_rows = TextInRows(search.text, starts), Rows.of(origin.text)
    is_own, lengths = origin.text is decision.text, [wanted.length]
    if is_own:
        theirs, usable = ours, (decision.verdicts.reasons == KEPT).view(np.uint8)
    else:
        assert search.other is not None
        theirs = TextInRows(search.other, their_rows.starts_in(search.other.bounds))
        usable = np.ones(their_rows.total, np.uint8)
        if wanted.unit == "word" and wanted.length > LEAST_WORDS:
            lengths.append(LEAST_WORDS)  # for its short records, which have no window
    closest, only_earlier = np.full(len(rows), NO_ROW), is_own and wanted.mode == FIRST
    for length in lengths:
        if (lacking := closest == NO_ROW).any():
            asked = ours, rows[lacking], origin.ranges, theirs, usable, only_earlier
            closest[lacking] = closest_rows(*asked, length, wanted.max_bytes, search.runner)
    return np.where(closest == NO_ROW, NO_ROW, their_rows.firsts[closest])


def _sources(decision: Decision, origins: list[Origin], rows: Words) -> tuple[Words, Words]:
    """For each dropped row, which of the origins has its source, and as which record."""
    reasons, starts = decision.verdicts.reasons, decision.rows.starts_in(decision.search.bounds)
    covered = [_covered(origin.ranges, starts[rows], starts[rows + 1]) for origin in origins]
    chosen = np.where(reasons[rows] == COPY, NO_ROW, np.argmax(covered, axis=0))
    records = np.full(len(rows), NO_ROW)
    for number, origin in enumerate(origins):
        records[chosen == number] = _sources_in(origin, decision, rows[chosen == number], starts)
    pairs = decision.copies[reasons[decision.copies[:, 0]] == COPY]
    of_held_out = pairs[:, 1] >= decision.rows.total
    if of_held_out.any():
        ours, held_out = rows.searchsorted(pairs[of_held_out, 0]), len(decision.others) - 1
        firsts = Rows.of(origins[held_out].text).firsts
        chosen[ours], records[ours] = held_out, firsts[pairs[of_held_out, 1] - decision.rows.total]
    # Any other copy's source is its original or, if that is dropped too, the original's source.
    copies, originals = pairs[~of_held_out].T
    ours, theirs = rows.searchsorted(copies), rows.searchsorted(originals)
    stays = reasons[originals] == KEPT
    chosen[ours] = np.where(stays, len(origins) - 1, chosen[theirs])
    records[ours] = np.where(stays, decision.rows.firsts[originals], records[theirs])
    return chosen, records


def removed_rows(decision: Decision) -> Iterator[RemovedRow]:
    text, firsts, verdicts = decision.text, decision.rows.firsts, decision.verdicts
    origins = [*decision.others, Origin(text, decision.search, decision.own)]
    names, labels = [names_of_rows(origin.text.names) for origin in origins], list(REASONS)
    rows = np.flatnonzero(verdicts.reasons)
    chosen, records = _sources(decision, origins, rows)
    sizes = text.bounds[firsts[rows + 1]] - text.bounds[firsts[rows]]
    shares = np.where(sizes, verdicts.shared / np.maximum(sizes, 1), 1)
    for row, share, origin, record in zip(rows, shares, chosen, records, strict=True):
        source = None if record == NO_ROW else names[origin][record]
        reason = labels[verdicts.reasons[row] - 1]
        yield RemovedRow(names[-1][firsts[row]], reason, float(share), source)
