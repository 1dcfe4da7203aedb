"""Documents in memory as a text: each is a record."""

import importlib.util
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, TypeAlias

import numpy as np

from sublce.errors import InputError, InputTypeError
from sublce.system.arrays import Array, Words
from sublce.text.imported import is_arrow_column, is_instance_of, is_table
from sublce.text.joining import Joiner
from sublce.text.outline import Kind
from sublce.text.stored import Stored

# Some documents' kind, their symbols, and their bounds in symbols.
Group: TypeAlias = tuple[Kind, Stored, Words]

# Documents are copied in groups of about this many symbols, so an iterator is never held whole.
_GROUP_SYMBOLS, _DOCUMENT_OVERHEAD = 1 << 20, 64


def as_column(thing: Any) -> Any:
    """A column in Arrow's buffers becomes a pyarrow.ChunkedArray. All else stays as it is."""
    if not is_arrow_column(thing):
        return thing
    if importlib.util.find_spec("pyarrow") is None:
        raise InputError(f"reading a {type(thing).__name__} needs pyarrow: pip install pyarrow")
    from sublce.text.frames import as_chunks

    return as_chunks(thing)


def is_column(thing: object) -> bool:
    """Whether a job takes this as a list, and not as a buffer."""
    if isinstance(thing, np.ndarray):
        return thing.ndim == 1 and thing.dtype.kind in "OUT"
    return (
        isinstance(thing, list | tuple)
        or is_arrow_column(thing)
        or is_instance_of(thing, "pandas", "Series")
    )


def _is_integer(item: object) -> bool:
    return isinstance(item, int | np.integer) and not isinstance(item, bool)


def as_integers(sequence: Any, label: str) -> Array:
    try:
        array = np.asarray(sequence)
    except ValueError:  # a ragged list
        array = np.empty((0, 0))
    if array.ndim == 1 and len(array) == 0:
        return np.empty(0, np.uint8)
    if array.ndim == 1 and array.dtype.kind in "iu":
        return array
    if array.ndim == 1 and all(map(_is_integer, sequence)):
        # NumPy makes floats of a list that mixes small integers with those of 2**63 or more.
        try:
            return np.array(list(map(int, sequence)), np.uint64 if min(sequence) >= 0 else np.int64)
        except OverflowError:
            raise InputError(f"no integer type holds the symbols of {label}") from None
    raise InputTypeError(
        f"{label} must be a str, bytes or a sequence of integers, "
        f"not {type(sequence).__name__} {sequence!r:.60}"
    )


def _kind_and_symbols(document: Any, number: int) -> tuple[Kind, Any]:
    if isinstance(document, str):
        return "characters", document
    if isinstance(document, bytes | bytearray):
        return "bytes", document
    if isinstance(document, memoryview) and document.format in ("B", "c"):
        return "bytes", document.tobytes()
    return "integers", as_integers(document, f"document {number}")


def _bounds_of(documents: Sequence[Any]) -> Array:
    return np.fromiter(itertools.accumulate(map(len, documents), initial=0), np.int64)


def in_narrowest_type(documents: Sequence[Array]) -> Array:
    """The tokens end to end, in the narrowest type, since a list's integers have none."""
    filled = [document for document in documents if len(document)] or [np.empty(0, np.uint8)]
    if np.result_type(*{document.dtype for document in filled}).kind == "f":  # uint64 and signed
        filled = [as_integers([int(each) for each in itertools.chain(*filled)], "the documents")]
    tokens = np.concatenate(filled)
    low, high = int(tokens.min(initial=0)), int(tokens.max(initial=0))
    return tokens.astype(np.min_scalar_type(min(low, -high - 1) if low < 0 else high))


def _group_of(kind: Kind, documents: Sequence[Any]) -> Group:
    bounds = _bounds_of(documents)
    if kind == "characters":
        encoded = [document.encode(errors="surrogatepass") for document in documents]
        stored = Stored.of_utf8(np.frombuffer(b"".join(encoded), np.uint8), _bounds_of(encoded))
    elif kind == "bytes":
        stored = Stored.of(np.frombuffer(b"".join(documents), np.uint8), bounds)
    else:
        stored = Stored.of(in_narrowest_type(documents), bounds)
    return kind, stored, bounds


def _groups_of_one_type(documents: Sequence[Any]) -> Iterator[Group]:
    """Many short patterns take longer to look at one by one than to find."""
    sizes = _bounds_of(documents) + _DOCUMENT_OVERHEAD * np.arange(len(documents) + 1)
    cuts = np.unique([*sizes.searchsorted(range(0, sizes[-1], _GROUP_SYMBOLS)), len(documents)])
    kind = _kind_and_symbols(documents[0], 0)[0]
    for start, stop in itertools.pairwise(cuts.tolist()):
        yield _group_of(kind, documents[start:stop])


def _groups(documents: Iterable[Any]) -> Iterator[Group]:
    """At least one group. No documents at all count as characters."""
    if isinstance(documents, list | tuple) and set(map(type, documents)) in ({str}, {bytes}):
        yield from _groups_of_one_type(documents)
        return
    kind: Kind = "characters"
    group: list[Any] = []
    size = 0
    for number, document in enumerate(documents):
        own_kind, symbols = _kind_and_symbols(document, number)
        if number and own_kind != kind:
            raise InputTypeError(
                f"document {number} holds {own_kind}, but those before it hold {kind}"
            )
        if size >= _GROUP_SYMBOLS:
            yield _group_of(kind, group)
            group, size = [], 0
        kind, size = own_kind, size + len(symbols) + _DOCUMENT_OVERHEAD
        group.append(symbols)
    yield _group_of(kind, group)


def joined_documents(documents: Iterable[Any]) -> Group:
    """See `Text.of`."""
    documents = as_column(documents)
    if (
        isinstance(documents, str | bytes | bytearray | Mapping | Set)
        or not isinstance(documents, Iterable)
        or is_table(documents)
    ):
        raise InputTypeError(
            f"documents must be a list, an iterator or one column, not {type(documents).__name__}"
        )
    if is_arrow_column(documents):
        from sublce.text.arrow_columns import groups_in_column
        from sublce.text.frames import lying_in

        groups, joiner = groups_in_column(documents), Joiner(lying_in([documents]))
    else:
        groups, joiner = _groups(documents), Joiner()
    for kind, stored, bounds in groups:  # noqa: B007, since all have the last one's kind
        joiner.append(bounds, stored.dtype, stored)
    return kind, joiner.finish(), joiner.bounds


def is_documents(thing: Any) -> bool:
    """Whether this is a list or column of anything but integers."""
    if not is_column(thing):
        return False
    first = as_column(thing)[:1].to_pylist() if is_arrow_column(thing) else thing
    return not _is_integer(next(iter(first), None))


def numbered_words(*sides: Any) -> list[Any]:
    """Lists of words as integers, which are equal where the words are. Other texts pass through."""

    def words_in(side: Any) -> list[Any] | None:
        if not is_column(side):
            return None
        words = as_column(side).to_pylist() if is_arrow_column(side) else list(side)
        return words if not words or isinstance(words[0], str | bytes) else None

    lists = list(map(words_in, sides))
    if not any(lists):
        return list(sides)
    numbers: dict[str | bytes, int] = {}
    numbered = []
    for side, words in zip(sides, lists, strict=True):
        if words is None:
            raise InputTypeError(
                f"cannot compare a list of words with {type(side).__name__}; split both or neither"
            )
        for word in words:
            if not isinstance(word, str | bytes):
                raise InputTypeError(f"a word must be a str or bytes, not {word!r:.60}")
        numbered.append(np.array([numbers.setdefault(w, len(numbers)) for w in words], np.uint32))
    if len({isinstance(word, str) for word in numbers}) > 1:
        raise InputTypeError(
            "cannot compare words of str with words of bytes; encode or decode them"
        )
    return numbered
