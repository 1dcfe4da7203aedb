"""Padding: the tokens that fill rows up to one length, and are no part of their text."""

import numpy as np

from sublce.run.runner import spans
from sublce.system.arrays import Array, Words
from sublce.text.cuts import Cuts

SAMPLE_TOKENS = 1 << 22  # so many at a file's start show how it is padded


def spans_of_text(is_text: Array, bounds: Words) -> tuple[Words, Words]:
    """For each row, where its first token of text is and where its last ends, from its start."""
    places = np.append(np.flatnonzero(is_text), 0)
    firsts = places[:-1].searchsorted(bounds)
    has_text = firsts[:-1] < firsts[1:]
    starts, ends = places[firsts[:-1]] - bounds[:-1], places[firsts[1:] - 1] + 1 - bounds[:-1]
    return starts * has_text, ends * has_text


def padding_token(tokens: Array, lengths: Words) -> int | None:
    """The token whose runs end some of these rows, if they are all of one length.

    Rows of packed text may end in a few spaces or line ends by chance. Unlike those, padding is
    found mostly at the ends of rows, and there is much of it.
    """
    if len(lengths) < 2 or lengths[0] < 2 or (lengths != lengths[0]).any():
        return None
    rows = tokens.reshape(len(lengths), -1)
    rows = rows[rows[:, -1] == rows[:, -2]]
    if len(rows) == 0:
        return None
    runs = np.logical_and.accumulate(rows[:, ::-1] == rows[:, -1:], axis=1).sum(axis=1)
    candidates, which = np.unique(rows[:, -1], return_inverse=True)
    totals = np.bincount(which, runs)
    token, padding = candidates[totals.argmax()], totals.max()
    is_padding = 2 * padding >= max(len(lengths), np.count_nonzero(tokens == token))
    return int(token) if is_padding else None


def padding_in(tokens: Array, bounds: Words) -> Cuts | None:
    """Where the documents of a token file are padded, if they are."""
    count = len(bounds) - 1
    length, spare = divmod(len(tokens), max(1, count))
    if count < 2 or spare or (np.diff(bounds) != length).any():
        return None
    step = max(2, SAMPLE_TOKENS // max(1, length))
    sample = bounds[: step + 1]
    if (token := padding_token(tokens[: sample[-1]], np.diff(sample))) is None:
        return None
    lengths = [
        spans_of_text(tokens[bounds[low] : bounds[high]] != token, bounds[: high - low + 1])[1]
        for low, high in spans(count, step)
    ]
    return Cuts(bounds[:-1] + np.concatenate(lengths), bounds[1:])
