"""Which strings of a row are records: `text`, `meta.title`, `messages[].content`, or several.

A field is first looked for as a top-level key with exactly its name, and only in a row with no such
key is it followed as a path. Each string reached is a record, in the order of the fields and then
of the lists. An empty list gives none. A row is bad, and gives no record at all, if it is malformed
or if any field leads to something that is null, missing or of the wrong type.
"""

import re
from collections.abc import Sequence
from typing import TypeAlias

from sublce.errors import InputError, Option

Field: TypeAlias = str | tuple[str, ...]
# The way from a row to its strings: keys, and EACH for every element of a list.
Steps: TypeAlias = tuple[str | None, ...]
EACH = None

_ELEMENTS_TRIED = 8
_KEY_AND_LISTS = re.compile(r"(.*?)((?:\[\])*)", re.DOTALL)


def checked_field(field: object) -> Field:
    """One field as a str, or several different ones as a tuple."""
    fields = field if isinstance(field, list | tuple) else [field]
    if not fields or not all(isinstance(each, str) for each in fields):
        raise InputError(
            Option("field"), f" must be a name, a path or a list of them, not {field!r}"
        )
    distinct = tuple(dict.fromkeys(map(str, fields)))
    return distinct if len(distinct) > 1 else distinct[0]


def fields_of(field: Field) -> tuple[str, ...]:
    return (field,) if isinstance(field, str) else field


def steps_of(field: str) -> Steps:
    """`messages[].content` is ("messages", EACH, "content"). The first step is always a key."""
    steps: list[str | None] = []
    for part in field.split("."):
        parsed = _KEY_AND_LISTS.fullmatch(part)
        assert parsed
        steps += [parsed[1], *[EACH] * (len(parsed[2]) // 2)]
    return tuple(steps)


def readings_of(field: str) -> list[Steps]:
    """What a field may mean. The first whose first key is in the row is the one that counts."""
    return list(dict.fromkeys([(field,), steps_of(field)]))


def spelled(steps: Steps, indices: Sequence[int] = ()) -> str:
    """The path, with any `indices` in its lists, as in `messages[1].content`."""
    remaining = iter(indices)
    return "".join(f"[{next(remaining, '')}]" if key is EACH else f".{key}" for key in steps)[1:]


def paths_to_strings(row: object) -> list[str]:
    """The fields that lead to a string in a row of JSON, the shortest ways first."""
    found: dict[str, None] = {}
    level: list[tuple[str, object]] = list(row.items()) if isinstance(row, dict) else []
    while level:
        below: list[tuple[str, object]] = []
        for path, value in level:
            if isinstance(value, str):
                found[path] = None
            elif isinstance(value, dict):
                below += [(f"{path}.{key}", inner) for key, inner in value.items()]
            elif isinstance(value, list):
                below += [(f"{path}[]", inner) for inner in value[:_ELEMENTS_TRIED]]
        level = below
    return list(found)
