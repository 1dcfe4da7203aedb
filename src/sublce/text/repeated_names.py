"""Which names more than one record has, found in flat memory.

Names are compared by 64-bit hashes. A collision marks a name as repeated that is not, which only
makes it longer when printed. A repeated name is never missed.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from sublce.kernels.compile import kernel
from sublce.kernels.intrinsics import shift_right, wrapping_product, wrapping_sum
from sublce.run.runner import spans
from sublce.system.arrays import Array, Bytes, Words
from sublce.system.files import GrowingArray
from sublce.text.names import InFields, Numbered, Packed, parts_of

_NAMES_A_BATCH = 1 << 14
_BATCHES_A_RUN = 32
_MULTIPLIER = 0x2545F4914F6CDD1D


@kernel
def _hash(data: Bytes, starts: Words, out: Words) -> None:
    for name in range(len(out)):
        value = starts[name + 1] - starts[name]
        for byte in data[starts[name] : starts[name + 1]]:
            value = wrapping_product(wrapping_sum(value, 256 + byte), _MULTIPLIER)
            value ^= shift_right(value, 29)
        out[name] = value


def _hashed(data: Bytes, starts: Words) -> Words:
    out = np.empty(len(starts) - 1, np.int64)
    _hash(data, starts - starts[0], out)
    return out


def hashes_of(names: Sequence[str]) -> Words:
    packed = Packed.of(names)
    return _hashed(packed.data, packed.starts)


def _all_hashes(parts: Sequence[Sequence[str]]) -> Iterator[Words]:
    for part in parts:
        for start, stop in spans(len(part), _NAMES_A_BATCH):
            if isinstance(part, Packed):
                data = part.data[part.starts[start] : part.starts[stop]]
                # Other bytes may not be UTF-8, and are then spelled differently in the name.
                if data.max(initial=0) < 128:
                    yield _hashed(data, part.starts[start : stop + 1])
                    continue
            yield hashes_of(part[start:stop])


def _at_most(copies: int, ascending: Words) -> Words:
    return np.concatenate(
        [ascending[:copies], ascending[copies:][ascending[copies:] != ascending[:-copies]]]
    )


def repeated_hashes(names: Sequence[str]) -> Words:
    """In ascending order. Sorted runs wait in a temporary file, and merge a range at a time."""
    parts, repeated = parts_of(names), GrowingArray(np.int64)
    rows = (part.rows if isinstance(part, InFields) else part for part in parts)
    files = {each.file for each in rows if isinstance(each, Numbered)}
    known = len(parts) == 1 and isinstance(parts[0], Packed) and parts[0].distinct
    if known or len(names) < 2 or len(files) == len(parts):
        return repeated.finish()
    store, edges, batches = GrowingArray(np.int64), [0], _all_hashes(parts)
    while run := list(itertools.islice(batches, _BATCHES_A_RUN)):
        # Two copies show a repeat, and more would crowd one range.
        store.append(_at_most(2, np.sort(np.concatenate(run))))
        edges.append(len(store))
    hashes: Array = store.finish()
    runs = [hashes[start:stop] for start, stop in itertools.pairwise(edges)]
    ranges = len(hashes) // (_NAMES_A_BATCH * _BATCHES_A_RUN) + 1
    for number in range(1, ranges + 1):
        last = (number << 64) // ranges - (1 << 63) - 1
        stops = [run.searchsorted(last, "right") for run in runs]
        merged = np.sort(
            np.concatenate([run[:stop] for run, stop in zip(runs, stops, strict=True)])
        )
        repeated.append(_at_most(1, merged[1:][merged[1:] == merged[:-1]]))
        runs = [run[stop:] for run, stop in zip(runs, stops, strict=True)]
    return repeated.finish()
