"""Telling a column's tokens from their padding."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sublce.formats.padding import spans_of_text
from sublce.system.arrays import Words
from sublce.text.arrow_columns import Column, Documents, reached
from sublce.text.cuts import gathered
from sublce.text.fields import Steps


def values_at(batch: Any, steps: Steps) -> Column:
    return reached(batch.column(steps[0]), steps[1:]).values


class Padding(NamedTuple):
    """How one field is padded: as a mask says, or else with one token, or else not at all."""

    mask: Steps | None = None
    token: int | None = None

    def spans(self, batch: Any, tokens: Documents) -> tuple[Words, Words]:
        """Where the text of each of the field's documents starts and ends in its list."""
        lengths = np.diff(tokens.bounds)
        if self.token is not None:
            return 0 * lengths, spans_of_text(tokens.items != self.token, tokens.bounds)[1]
        if self.mask is None or len(masks := values_at(batch, self.mask)) != len(lengths):
            return 0 * lengths, lengths
        if pa.types.is_boolean(masks.type.value_type):
            masks = masks.cast(pa.large_list(pa.int8()))
        mask = Documents.of(masks, utf8=False)
        starts, ends = spans_of_text(mask.items, mask.bounds)
        fits = (np.diff(mask.bounds) == lengths) & ~mask.nulls
        return np.where(fits, starts, 0), np.where(fits, ends, lengths)

    def stripped(self, batch: Any, tokens: Documents) -> Documents:
        if self == Padding():
            return tokens
        starts, ends = self.spans(batch, tokens)
        bounds = np.append(0, np.cumsum(ends - starts))
        if bounds[-1] == len(tokens.items):
            return tokens
        items = gathered(tokens.items, tokens.bounds[:-1] + starts, tokens.bounds[:-1] + ends)
        return Documents(items, bounds, bounds, tokens.nulls, utf8=False)
