"""Several texts as one, on this machine or by the workers of a cluster."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sublce.errors import FormatError, Note, Option
from sublce.machine.cluster import Cluster, WorkFolder, shared
from sublce.machine.files import GrowingArray, pieces_of, write_array
from sublce.machine.mapping import Place, map_path
from sublce.machine.runner import Runner
from sublce.text.alphabets import SEQUENCE_KINDS
from sublce.text.names import Names
from sublce.text.sources import read_source
from sublce.text.stream import note, notes_kept
from sublce.text.text import Kind, Source, Text

_BLOCK_BYTES = 1 << 25


class _Outline(NamedTuple):
    """All of a text but its symbols and bounds."""

    kind: Kind
    dtype: np.dtype[Any]
    size: int
    names: Sequence[str]
    sources: Sequence[Source]


def _outline(text: Text) -> _Outline:
    return _Outline(text.kind, text.symbols.dtype, len(text), text.names, text.sources)


def _common_dtype(first: _Outline, dtype: np.dtype[Any], other: _Outline) -> np.dtype[Any]:
    common = dtype if dtype == other.dtype else np.promote_types(dtype, other.dtype)
    are_sequences = first.kind in SEQUENCE_KINDS and other.kind in SEQUENCE_KINDS
    if (first.kind != other.kind and not are_sequences) or common.kind not in "iu":
        one, two = (
            f"{part.sources[0].path if part.sources else 'a text'} holds {part.kind} ({part.dtype})"
            for part in (first, other)
        )
        raise FormatError(
            f"these cannot be one text: {one}, but {two}; name only the files of one kind, "
            "or give one ",
            Option("format"),
            " if their names mislead",
        )
    return common


def _common_kind(outlines: list[_Outline]) -> Kind:
    """Only bases and protein can be mixed, and a short peptide can pass for bases."""
    kinds = {outline.kind for outline in outlines if outline.size} or {outlines[0].kind}
    if len(kinds) == 1:
        return kinds.pop()
    note("some files hold bases and some protein, so all are read as protein, and match literally")
    return "protein"


def _assembled(symbols: Any, bounds: Any, outlines: list[_Outline]) -> Text:
    names = Names([outline.names for outline in outlines])
    sources = [source for outline in outlines for source in outline.sources]
    return Text(symbols, _common_kind(outlines), bounds, names, sources)


def join_texts(texts: Iterable[Text]) -> Text:
    """Copy the texts into one temporary file, holding one at a time."""
    bounds, symbols = GrowingArray(np.int64), GrowingArray(np.uint8)
    bounds.append(np.zeros(1, np.int64))
    outlines: list[_Outline] = []
    for text in texts:
        outlines.append(_outline(text))
        so_far = symbols.dtype if len(outlines) > 1 else text.symbols.dtype
        dtype = _common_dtype(outlines[0], so_far, outlines[-1])
        if dtype != symbols.dtype:
            narrow, symbols = symbols.finish(), GrowingArray(dtype)
            symbols.append(narrow)
        for piece in pieces_of(text.bounds[1:]):
            bounds.append(piece + len(symbols))
        symbols.append(text.symbols)
    return _assembled(symbols.finish(), bounds.finish(), outlines)


_Shard = tuple[_Outline, list[Place]]


def _decode(folder: Path, task: tuple[int, Source]) -> tuple[_Shard, list[Note]]:
    with notes_kept() as notes:
        return _shard(folder, task[0], read_source(task[1])), notes


def _shard(folder: Path, number: int, text: Text) -> _Shard:
    parts = {"symbols": text.symbols, "bounds": text.bounds}
    places = [shared(array, folder / f"{name}-{number}") for name, array in parts.items()]
    return _outline(text), places


class _Slice(NamedTuple):
    place: Place
    start: int
    stop: int
    addend: int


class _Block(NamedTuple):
    """A part of a joined file. NFS widens a write to whole pages, so blocks must share none."""

    path: Path
    dtype: np.dtype[Any]
    start: int
    slices: list[_Slice]


def _blocks(path: Path, dtype: np.dtype[Any], slices: list[_Slice]) -> list[_Block]:
    """Make the file that is to hold `slices` end to end, and cut it into aligned blocks."""
    blocks: list[_Block] = []
    per_block, position = _BLOCK_BYTES // dtype.itemsize, 0
    for place, start, stop, addend in slices:
        while start < stop:
            if position % per_block == 0:
                blocks.append(_Block(path, dtype, position, []))
            count = min(stop - start, per_block - position % per_block)
            blocks[-1].slices.append(_Slice(place, start, start + count, addend))
            start, position = start + count, position + count
    with path.open("wb") as file:
        file.truncate(position * dtype.itemsize)
    return blocks


def _copy(block: _Block) -> None:
    """It always writes the same bytes, so it can safely run twice."""
    with block.path.open("r+b") as file:
        file.seek(block.start * block.dtype.itemsize)
        for place, start, stop, addend in block.slices:
            values = place.open()[start:stop]
            write_array(file, values + addend if addend else values, block.dtype)


def join_on_cluster(sources: list[Source], cluster: Cluster) -> Text:
    """Workers decode each file once, then copy it to its place in one file that all can map."""
    cluster.check([source.path for source in sources])
    folder = cluster.new_folder()
    absolute = [dataclasses.replace(source, path=source.path.absolute()) for source in sources]
    decode = functools.partial(_decode, folder.path)
    shards = []
    for shard, notes in cluster.scatter("reading", decode, list(enumerate(absolute))):
        shards.append(shard)
        for message in notes:
            note(*message.parts)
    return _join_shards(shards, folder, cluster)


def join_pair(first: Text, second: Text, runner: Runner) -> Text:
    if not isinstance(runner, Cluster):
        return join_texts([first, second])
    folder = runner.new_folder()
    return _join_shards(
        [_shard(folder.path, 0, first), _shard(folder.path, 1, second)], folder, runner
    )


def _join_shards(shards: list[_Shard], folder: WorkFolder, cluster: Cluster) -> Text:
    outlines = [outline for outline, _ in shards]
    dtype = outlines[0].dtype
    for outline in outlines:
        dtype = _common_dtype(outlines[0], dtype, outline)
    of_symbols: list[_Slice] = []
    of_bounds: list[_Slice] = []
    position = 0
    for outline, (symbols, bounds) in shards:
        of_symbols.append(_Slice(symbols, 0, outline.size, 0))
        # A shard's first bound is the last of the shard before.
        count = (bounds.stop - bounds.start) // 8
        of_bounds.append(_Slice(bounds, 1 if of_bounds else 0, count, position))
        position += outline.size
    wholes = folder.path / "symbols", folder.path / "bounds"
    blocks = _blocks(wholes[0], dtype, of_symbols) + _blocks(
        wholes[1], np.dtype(np.int64), of_bounds
    )
    list(cluster.scatter("joining", _copy, blocks))
    for path in folder.path.glob("*-*"):
        path.unlink(missing_ok=True)
    data, edges = (map_path(path, keeps=folder) for path in wholes)
    return _assembled(data.view(dtype), edges.view(np.int64), outlines)
