"""Several texts as one, on this machine or by the workers of a cluster."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sublce.errors import FormatError
from sublce.machine.cluster import Cluster, WorkFolder, shared
from sublce.machine.files import GrowingArray, write_array
from sublce.machine.mapping import Place, map_path
from sublce.machine.runner import Runner
from sublce.text.names import Names
from sublce.text.sources import read_source
from sublce.text.text import Kind, Source, Text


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
    if first.kind != other.kind or common.kind not in "iu":
        one, two = (
            f"{part.sources[0].path if part.sources else 'a text'} holds {part.kind} ({part.dtype})"
            for part in (first, other)
        )
        raise FormatError(
            f"these cannot be one text: {one}, but {two}; name only the files of one kind, "
            "or give one format (--format) if their names mislead"
        )
    return common


def _assembled(symbols: Any, bounds: Any, outlines: list[_Outline]) -> Text:
    names = Names([outline.names for outline in outlines])
    sources = [source for outline in outlines for source in outline.sources]
    return Text(symbols, outlines[0].kind, bounds, names, sources)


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
        bounds.append(text.bounds[1:] + len(symbols))
        symbols.append(text.symbols)
    return _assembled(symbols.finish(), bounds.finish(), outlines)


_Shard = tuple[_Outline, list[Place]]


def _decode(folder: Path, task: tuple[int, Source]) -> _Shard:
    return _shard(folder, task[0], read_source(task[1]))


def _shard(folder: Path, number: int, text: Text) -> _Shard:
    parts = {"symbols": text.symbols, "bounds": text.bounds}
    places = [shared(array, folder / f"{name}-{number}") for name, array in parts.items()]
    return _outline(text), places


def _copy(folder: Path, dtype: np.dtype[Any], task: tuple[list[Place], int, int]) -> None:
    """Shards write disjoint ranges, and always the same bytes, so a task can safely run twice."""
    (symbols, bounds), position, record = task
    with (folder / "symbols").open("r+b") as file:
        file.seek(position * dtype.itemsize)
        write_array(file, symbols.open(), dtype)
    with (folder / "bounds").open("r+b") as file:
        file.seek(8 * record)
        write_array(file, bounds.open() + position)


def join_on_cluster(sources: list[Source], cluster: Cluster) -> Text:
    """Workers decode each file once, then copy it to its place in one file that all can map."""
    cluster.check([source.path for source in sources])
    folder = cluster.new_folder()
    absolute = [dataclasses.replace(source, path=source.path.absolute()) for source in sources]
    decode = functools.partial(_decode, folder.path)
    shards = list(cluster.scatter("reading", decode, list(enumerate(absolute))))
    return _join_shards(shards, folder, cluster)


def join_pair(first: Text, second: Text, runner: Runner) -> Text:
    if not isinstance(runner, Cluster):
        return join_texts([first, second])
    folder = runner.new_folder()
    return _join_shards(
        [_shard(folder.path, 0, first), _shard(folder.path, 1, second)], folder, runner
    )


def _join_shards(shards: list[_Shard], folder: WorkFolder, cluster: Cluster) -> Text:
    outlines, places = zip(*shards, strict=True)
    dtype = outlines[0].dtype
    for outline in outlines:
        dtype = _common_dtype(outlines[0], dtype, outline)
    positions = itertools.accumulate((outline.size for outline in outlines), initial=0)
    records = itertools.accumulate(
        ((bounds.stop - bounds.start) // 8 - 1 for _, bounds in places), initial=0
    )
    wholes = [folder.path / "symbols", folder.path / "bounds"]
    for path in wholes:
        path.touch()
    copy = functools.partial(_copy, folder.path, dtype)
    list(cluster.scatter("joining", copy, list(zip(places, positions, records, strict=False))))
    for path in folder.path.glob("*-*"):
        path.unlink(missing_ok=True)
    symbols, bounds = (map_path(path, keeps=folder) for path in wholes)
    return _assembled(symbols.view(dtype), bounds.view(np.int64), list(outlines))
