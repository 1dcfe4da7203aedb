"""The columns that go with a column of tokens: its mask, its labels, its length and the like.

What each holds is told from all the rows of the file, and not from its name, so that a column is
cut in every row or in none.
"""

import dataclasses
import enum
import itertools
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sublce.formats.padding import SAMPLE_TOKENS, padding_token
from sublce.formats.tables.padding import Padding, values_at
from sublce.formats.tables.records import Layout, Schema, type_at
from sublce.formats.tables.table_file import TableFile
from sublce.system.arrays import Words
from sublce.text.arrow_columns import (
    ArrowType,
    Column,
    Documents,
    as_plain,
    elements_of,
    is_list,
    kind_of,
    nulls_in,
)
from sublce.text.fields import Steps

_TOKENS = "input_ids"
_NOT_TEXT = re.compile(r".*(labels?|masks?|token_type_ids|position_ids)")
_COUNTS = re.compile(r"len|size|count|num|tok", re.IGNORECASE)


class Role(enum.Enum):
    EACH_PLACE = enum.auto()  # a value for each token, and for the padding too
    EACH_TOKEN = enum.auto()  # a value for each token of text only
    LENGTH = enum.auto()  # the number of those tokens
    PART_LENGTHS = enum.auto()  # the lengths of the documents that were packed into the row


class InStep(NamedTuple):
    """The columns that change when one field's tokens are cut, that field included."""

    roles: dict[Steps, Role]
    # If some row is padded, what each column has there. A row that is cut is then padded again.
    fillers: dict[Steps, Column]
    pads_left: bool


def _last_key(steps: Steps) -> int:
    return max(number for number, step in enumerate(steps) if isinstance(step, str))


def _name_of(steps: Steps) -> str:
    return str(steps[_last_key(steps)])


def _columns_beside(schema: Schema, steps: Steps) -> dict[str, Steps]:
    """The other columns of the same row or struct, by their names without a shared prefix.

    With `chosen_input_ids` and `rejected_input_ids`, each has only those of its own prefix.
    """
    last = _last_key(steps)
    names = [field.name for field in type_at(schema, steps[:last])]
    prefixes = [name.removesuffix(_TOKENS) for name in names if name.endswith(_TOKENS)]

    def prefix_of(name: str) -> str:
        return max(filter(name.startswith, prefixes), key=len, default="")

    prefix = prefix_of(_name_of(steps))
    found = {
        name.removeprefix(prefix): (*steps[:last], name, *steps[last + 1 :])
        for name in names
        if prefix_of(name) == prefix
    }
    return {
        name: path
        for name, path in found.items()
        if path != steps and type_at(schema, path) is not None
    }


def _padding_of(table: TableFile, steps: Steps) -> Padding:
    if mask := _columns_beside(table.schema, steps).get("attention_mask"):
        type = type_at(table.schema, mask)
        if is_list(type) and (kind_of(type) or pa.types.is_boolean(type.value_type)):
            return Padding(mask)
    tokens, lengths = [], np.zeros(0, np.int64)
    for piece in table.pieces([str(steps[0])]):
        documents = Documents.of(values_at(piece.batch, steps), utf8=False)
        own = np.diff(documents.bounds)
        tokens.append(documents.items)
        lengths = np.append(lengths, own[own > 0])
        if lengths.sum() >= SAMPLE_TOKENS or (lengths != lengths[:1]).any():
            break
    return Padding(token=padding_token(np.concatenate(tokens), lengths) if tokens else None)


def _possible_roles(name: str, type: ArrowType) -> list[Role]:
    if not is_list(type):
        return [Role.LENGTH] if pa.types.is_integer(type) else []
    has_lengths = kind_of(type) and "len" in name.lower()
    return [Role.EACH_PLACE, Role.EACH_TOKEN, *([Role.PART_LENGTHS] if has_lengths else [])]


def _lengths_by(role: Role, values: Column) -> Words:
    """How many tokens each row has, if this is the column's role."""
    if role is Role.LENGTH:
        return np.array(values.fill_null(0).to_pylist())
    if role is Role.PART_LENGTHS:
        parts = Documents.of(values, utf8=False)
        return np.diff(np.append(0, np.cumsum(parts.items, dtype=np.int64))[parts.bounds])
    return np.diff(elements_of(as_plain(values))[1])


def _in_step_with(table: TableFile, steps: Steps, padding: Padding, taken: set[Steps]) -> InStep:
    """It reads every row of the columns that may be. Those `taken` go with another field."""
    beside = [path for path in _columns_beside(table.schema, steps).values() if path not in taken]
    roles = {path: _possible_roles(_name_of(path), type_at(table.schema, path)) for path in beside}
    roles = {steps: [Role.EACH_PLACE]} | {path: own for path, own in roles.items() if own}
    if len(roles) == 1 and padding == Padding():
        return InStep({steps: Role.EACH_PLACE}, {}, False)
    fillers: dict[Steps, Column] = {}
    pads_left, text_lengths = False, set[int]()
    for batch, *_ in table.pieces(list({str(path[0]): None for path in roles})):
        tokens = Documents.of(values_at(batch, steps), utf8=False)
        places, (starts, ends) = np.diff(tokens.bounds), padding.spans(batch, tokens)
        text_lengths.update(np.unique(ends - starts).tolist())
        for path, possible in roles.items():
            values = as_plain(values_at(batch, path))
            if len(values) != len(places):
                possible.clear()
                continue
            known = ~(tokens.nulls | nulls_in(values))
            for role in list(possible):
                expected = places if role is Role.EACH_PLACE else ends - starts
                if (_lengths_by(role, values) != expected)[known].any():
                    possible.remove(role)
            padded = np.flatnonzero(known & (starts < ends) & (ends - starts < places))
            if len(padded) and Role.EACH_PLACE in possible and path not in fillers:
                row, (elements, bounds) = padded[0], elements_of(values)
                pads_left = bool(ends[row] == places[row])
                fillers[path] = elements.slice(bounds[row] if pads_left else bounds[row + 1] - 1, 1)
    # Among rows of one length, any constant may happen to be that length.
    found = {
        path: possible[0]
        for path, possible in roles.items()
        if possible
        and (possible != [Role.LENGTH] or len(text_lengths) > 1 or _COUNTS.search(_name_of(path)))
    }
    fillers = {path: each for path, each in fillers.items() if found.get(path) is Role.EACH_PLACE}
    return InStep(found, fillers, pads_left)


def columns_in_step(table: TableFile, layout: Layout) -> list[InStep]:
    """For each field, if the fields hold tokens."""
    found, taken = [], set(layout.paths)
    for field, steps in enumerate(layout.paths if layout.dtype is not None else ()):
        found.append(_in_step_with(table, steps, layout.padding_of(field), taken))
        taken.update(found[-1].roles)
    return found


def _is_fixed(type: ArrowType) -> bool:
    plain = type.value_type if pa.types.is_dictionary(type) else type
    return bool(pa.types.is_fixed_size_list(plain))


def unshortenable(table: TableFile, layout: Layout) -> list[str]:
    """The columns that cuts would make shorter, though their lists have a fixed size."""
    beside = (_columns_beside(table.schema, steps).values() for steps in layout.paths)
    paths = itertools.chain(layout.paths, *beside)
    if not (fixed := [path for path in paths if _is_fixed(type_at(table.schema, path))]):
        return []
    return [
        _name_of(path)
        for roles, fillers, _ in columns_in_step(table, layout)
        for path in fixed
        if path in roles and path not in fillers
    ]


def fields_of_text(table: TableFile, layout: Layout) -> tuple[str, ...]:
    """The fields, but for labels and masks that have a value for each token of another one."""
    texts = [steps for steps in layout.paths if not _NOT_TEXT.fullmatch(_name_of(steps))]
    if len(texts) == len(layout.paths):
        return layout.fields
    following = {
        path
        for steps in texts
        for path in _in_step_with(table, steps, _padding_of(table, steps), set(texts)).roles
        if path != steps
    }
    pairs = zip(layout.fields, layout.paths, strict=True)
    return tuple(field for field, steps in pairs if steps not in following)


def with_padding(table: TableFile, layout: Layout) -> Layout:
    paddings = tuple(_padding_of(table, steps) for steps in layout.paths)
    return dataclasses.replace(layout, paddings=paddings)
