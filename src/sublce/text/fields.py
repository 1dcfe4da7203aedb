"""Which strings of a row are records: `text`, `meta.title`, `messages[].content`, or several.

A field is first looked for as a top-level key with exactly its name, and only in a row with no such
key is it followed as a path. Each string reached is a record, in the order of the fields and then
of the lists. `messages[role=user]` takes only the elements that have that value.

Inside a list, a null or an element without the key gives no record, and a list in a string's place
is one of parts, which gives the `text` of each. Otherwise a row in which a field leads to something
null, missing or of the wrong type is bad, and gives no record at all.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from sublce.errors import InputError, Option


class Where(NamedTuple):
    """Follows an EACH. `value` is a string, or the JSON of an integer, true or false."""

    key: str
    value: str


Field: TypeAlias = str | tuple[str, ...]
# The way from a row to its strings: keys, and EACH for every element of a list.
Steps: TypeAlias = tuple[str | Where | None, ...]
EACH = None
PARTS: Steps = (EACH, "text")

_ELEMENTS_TRIED = 8
_LIST = r"\[(?:([^\[\]=]+)=([^\[\]]*))?\]"
_KEY_AND_LISTS = re.compile(rf"\.([^.]*?)((?:{_LIST})*)(?=\.|\Z)")


def _check_spelling(option: str, name: str) -> None:
    """A shell in another encoding gives bytes that Python holds as lone surrogates."""
    if re.search("[\udc80-\udcff]", name):
        raise InputError(Option(option), f" must be valid UTF-8, not {name!r}")


def checked_field(field: object) -> Field:
    """One field as a str, or several different ones as a tuple."""
    fields = field if isinstance(field, list | tuple) else [field]
    if not fields or not all(isinstance(each, str) for each in fields):
        raise InputError(
            Option("field"), f" must be a name, a path or a list of them, not {field!r}"
        )
    distinct = tuple(dict.fromkeys(map(str, fields)))
    for name in distinct:
        _check_spelling("field", name)
    return distinct if len(distinct) > 1 else distinct[0]


def checked_id_field(field: object) -> str | None:
    if field is None:
        return None
    if isinstance(field, str):
        _check_spelling("id_field", field)
        return field
    raise InputError(Option("id_field"), f" must be one name or path, not {field!r}")


def fields_of(field: Field) -> tuple[str, ...]:
    return (field,) if isinstance(field, str) else field


def steps_of(field: str) -> Steps:
    """`messages[].content` is ("messages", EACH, "content"). The first step is always a key."""
    steps: list[str | Where | None] = []
    for part in _KEY_AND_LISTS.finditer(f".{field}"):
        steps.append(part[1])
        for key, value in re.findall(_LIST, part[2]):
            steps += [EACH, Where(key.strip(), value.strip().strip("'\""))] if key else [EACH]
    return tuple(steps)


def readings_of(field: str) -> list[Steps]:
    """What a field may mean. The first whose first key is in the row is the one that counts."""
    return list(dict.fromkeys([(field,), steps_of(field)]))


def id_readings_of(field: str) -> list[Steps]:
    """The same for the field that names a row."""
    if EACH in steps_of(field):
        raise InputError(Option("id_field", field), " goes through a list, but a row has one id")
    return readings_of(field)


def spelled(steps: Steps, indices: Sequence[int] = ()) -> str:
    """As a field, or with an index for each list, as in `messages[1].content`."""
    remaining, path = iter(indices), ""
    for step in steps:
        if step is EACH:
            path += f"[{next(remaining, '')}]"
        elif isinstance(step, str):
            path += f".{step}"
        elif not indices:
            path = f"{path[:-1]}{step.key}={step.value}]"
    return path[1:]


def paths_in(row: object, with_integers: bool = False) -> list[str]:
    """The fields that lead to a string in a row of JSON, the shortest ways first."""
    found: dict[str, None] = {}
    level: list[tuple[str, object]] = list(row.items()) if isinstance(row, dict) else []
    while level:
        below: list[tuple[str, object]] = []
        for path, value in level:
            if isinstance(value, str) or (with_integers and type(value) is int):
                found[path] = None
            elif isinstance(value, dict):
                below += [(f"{path}.{key}", inner) for key, inner in value.items()]
            elif isinstance(value, list):
                below += [(f"{path}[]", inner) for inner in value[:_ELEMENTS_TRIED]]
        level = below
    return list(found)
