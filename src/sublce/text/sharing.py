"""Texts in named files, which the workers of a cluster make and map."""

import functools
import itertools
import secrets
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sublce.run.cluster import Cluster, shared
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Bytes
from sublce.system.files import spilling_into, write_array
from sublce.system.mapping import Place, map_path, pickled_apart, place_of, unpickled
from sublce.text.narrowing import Alphabet, Narrow
from sublce.text.stored import Stored
from sublce.text.text import Text
from sublce.text.utf8 import count_characters, decode, mark_non_ascii, narrowest_type, spans_of

_BLOCK_BYTES = 1 << 25


def made_in(folder: Path, make: Callable[[], object]) -> bytes:
    """A pickle of make()'s result, whose arrays are in files in `folder` or where they were.

    Each call has a folder of its own, so it can safely run twice.
    """
    own = folder / secrets.token_hex(8)
    own.mkdir()
    names, needed = (own / f"array-{number}" for number in itertools.count()), set()

    def stow(array: Array) -> Place:
        place = shared(array, next(names))
        needed.add(place.path.resolve())
        return place

    with spilling_into(own):
        result = pickled_apart(make(), stow)
    for path in set(own.resolve().iterdir()) - needed:
        path.unlink(missing_ok=True)
    return result


def files_made(folder: Path, result: bytes) -> set[Path]:
    """The files in `folder` that a result of `made_in` needs."""
    paths: set[Path] = set()

    def listed(place: Place) -> Array:
        paths.add(place.path)
        return place.open()

    unpickled(result, listed)
    return {path for path in paths if path.is_relative_to(folder)}


def taken_from(folder: object, result: bytes) -> Any:
    """What `made_in` pickled. Each file is mapped once, and keeps the folder."""

    @functools.cache
    def mapped(path: Path, stamp: tuple[int, int] | None) -> Bytes:
        return map_path(path, keeps=folder, stamp=stamp)

    return unpickled(
        result, lambda at: mapped(at.path, at.stamp)[at.start : at.stop].view(at.dtype)
    )


def _shared_arrays(arrays: list[Array], cluster: Cluster) -> list[Array]:
    places = list(map(place_of, arrays))
    cluster.check(list({place.path for place in places if place}))
    if all(places):
        return arrays
    folder = cluster.new_folder()
    loose = [array for array, place in zip(arrays, places, strict=True) if not place]
    copies = iter(taken_from(folder, made_in(folder.path, lambda: loose)))
    return [array if place else next(copies) for array, place in zip(arrays, places, strict=True)]


def shared_stored(stored: Stored, runner: Runner) -> Stored:
    """The same, where the work of the runner's `scatter` can reach it."""
    if not isinstance(runner, Cluster):
        return stored
    bounds, *blocks = _shared_arrays([stored.bounds, *stored.blocks], runner)
    return Stored(blocks, bounds, stored.dtype, stored.utf8)


def shared_text(text: Text, cluster: Cluster) -> Text:
    """The same text in files that workers can map. They join its `symbols`, if a job asks."""
    stored = shared_stored(text.stored, cluster)
    bounds = cluster.share(text.bounds) if stored.utf8 else stored.bounds
    join = functools.partial(_joined_by_workers, cluster)
    return Text._of_stored(stored, text.kind, bounds, text.names, text.sources, join)


class _Slice(NamedTuple):
    """Symbols start..stop of those in a place."""

    place: Place
    start: int
    stop: int


class _Block(NamedTuple):
    """A part of a joined file. NFS widens a write to whole pages, so blocks must share none."""

    start: int
    slices: list[_Slice]


def _blocks(slices: Iterable[_Slice], per_block: int) -> list[_Block]:
    blocks: list[_Block] = []
    position = 0
    for place, start, stop in slices:
        while start < stop:
            if position % per_block == 0:
                blocks.append(_Block(position, []))
            count = min(stop - start, per_block - position % per_block)
            blocks[-1].slices.append(_Slice(place, start, start + count))
            start, position = start + count, position + count
    return blocks


def _measure(place: Place) -> tuple[int, int]:
    data = place.open()
    return count_characters(data, 0, len(data)), int(data.max())


def _non_ascii_in(place: Place) -> Array:
    seen = np.zeros(sys.maxunicode + 1, np.uint8)
    mark_non_ascii(place.open(), seen)
    return np.flatnonzero(seen)


def _copy(path: Path, dtype: np.dtype[Any], read: Callable[[Array], Array], block: _Block) -> None:
    """It always writes the same bytes, so it can safely run twice."""
    with path.open("r+b") as file:
        file.seek(block.start * dtype.itemsize)
        for place, start, stop in block.slices:
            write_array(file, read(place.open())[start:stop], dtype)


def _places_of(stored: Stored) -> list[Place]:
    parts = [block.view(stored.dtype) for block in stored.blocks]
    if stored.utf8:
        parts = [part[slice(*span)] for part in parts for span in spans_of(part, _BLOCK_BYTES // 4)]
    return list(filter(None, map(place_of, parts)))


def _joined_by_workers(cluster: Cluster, stored: Stored, alphabet: Alphabet | None = None) -> Array:
    """The symbols in one file, or their codes in an `alphabet`."""
    if stored.nbytes == 0 or (len(stored.blocks) == 1 and not stored.utf8):
        return stored.symbols()
    places, dtype = _places_of(stored), stored.dtype
    sizes = [(place.stop - place.start) // dtype.itemsize for place in places]
    read: Callable[[Array], Array] = np.asarray
    if stored.utf8:
        measures = list(cluster.scatter("measuring", _measure, places))
        sizes = [size for size, _ in measures]
        dtype, read = narrowest_type(max(largest for _, largest in measures)), decode
    if alphabet:
        dtype, read = alphabet.dtype, functools.partial(decode, table=alphabet.table)
    folder = cluster.new_folder()
    path = folder.path / "symbols"
    with path.open("wb") as file:
        file.truncate(sum(sizes) * dtype.itemsize)
    slices = (_Slice(place, 0, size) for place, size in zip(places, sizes, strict=True))
    copy = functools.partial(_copy, path, dtype, read)
    list(cluster.scatter("joining", copy, _blocks(slices, _BLOCK_BYTES // dtype.itemsize)))
    return map_path(path, keeps=folder).view(dtype)


def narrowed_by_workers(text: Text, cluster: Cluster) -> Narrow:
    """`narrowed` for a shared text, of which the client reads nothing."""
    if text.stored.utf8 and text.stored.nbytes:
        found = cluster.scatter("listing characters", _non_ascii_in, _places_of(text.stored))
        alphabet = Alphabet(functools.reduce(np.union1d, found))
        if alphabet.saves_room:
            return Narrow(
                text._all_of(_joined_by_workers(cluster, text.stored, alphabet)), alphabet
            )
    return Narrow(text.symbols)
