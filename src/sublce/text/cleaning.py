"""Writing a text's files again, each in its own format, with some ranges left out."""

import bisect
import contextlib
import dataclasses
import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from sublce.errors import Option, OptionError, changed_input, open_input
from sublce.machine.arrays import Words
from sublce.machine.cluster import Cluster
from sublce.machine.files import atomic_write, pieces_of, remove_partial
from sublce.machine.mapping import stamp_of
from sublce.machine.runner import Runner
from sublce.machine.struct import Struct
from sublce.text.characters import encoding_of, mark_of
from sublce.text.compression import compressed
from sublce.text.containers import container_of
from sublce.text.cuts import Cuts
from sublce.text.formats import companions, raw
from sublce.text.names import Numbered
from sublce.text.passes import Advance, in_batches, over_files, size_of
from sublce.text.sources import paths_of, read_source, reader_of, refuse_to_overwrite, suffix_of
from sublce.text.stream import name_of, note, notes_kept, opened
from sublce.text.text import Kind, Source, Text

_SNIFFED_BYTES = 1 << 12
_UNSETTLED_FILES = 8
_TABLES = (".csv", ".tsv", ".bed", ".gff", ".gff3", ".gtf", ".sam")


class _Corpus(Struct):
    bounds: Words
    edges: Words


class _Shard(NamedTuple):
    source: Source
    first_record: int
    target: Path


def _outputs(source: Source, target: Path) -> list[Path]:
    return [target.with_name(path.name) for path in paths_of(source)]


def targets_in(folder: Path, text: Text, *other_inputs: Text) -> list[Path]:
    """Where each file's copy goes. It is an error if that is an input, or another file's copy."""
    targets = []
    taken: dict[Path, Path] = {}
    for source in text.sources:
        if not source.path.is_file():
            raise ValueError(
                f"cannot write a cleaned copy of {name_of(source.path)}; save it to a file first"
            )
        name = Path(source.name)
        inside = (part for part in name.parts if part not in ("..", name.anchor))
        targets.append(folder.joinpath(*inside))
        for path in paths_of(source):
            output = targets[-1].with_name(path.name)
            # Token files may share a companion, which each of them copies alike.
            if output in taken and (path == source.path or taken[output] != path):
                raise ValueError(f"{taken[output]} and {path} would both become {output}")
            taken[output] = path
    refuse_to_overwrite(taken, text, *other_inputs)
    return targets


def files_written(text: Text, targets: Sequence[Path]) -> list[Path]:
    """The targets, with the files that go with them."""
    return list(itertools.chain(*map(_outputs, text.sources, targets)))


def _head_of(source: Source) -> bytes:
    with opened(source.path, max_expansion=source.max_expansion) as stream:
        if source.compression:
            stream.decompress(any_bytes_are_valid=False)
        return stream.head[:_SNIFFED_BYTES]


def check_understood(text: Text, format: str | None) -> None:
    """Refuse the files that a cut would ruin. `format` is the one that was asked for, if any."""
    for source in text.sources:
        if check := getattr(reader_of(source), "check_rewritable", None):
            check(source)
        unparsed = source.format in ("raw", "text") and format != "raw"
        if unparsed and (container := container_of(source.path, _head_of(source))):
            raise OptionError(
                f"{source.path} is {container}, and cutting its bytes would ruin it; extract its "
                "text first, or give ",
                Option("format", "raw"),
                " to do that anyway",
            )
    if format is None and text.kind == "bytes":
        _check_bytes_are_symbols(text.sources)


def _check_bytes_are_symbols(sources: Sequence[Source]) -> None:
    """For files taken as bytes by their names alone: a cut could split a wider symbol or a row."""
    if tables := [source.path for source in sources if suffix_of(source.path) in _TABLES]:
        note(f"{tables[0]} is cut byte by byte, which may merge its rows and columns")
    doubtful = []
    for source in sources:
        head = _head_of(source)
        if (encoding := encoding_of(head, None)) != "utf-8" and mark_of(head):
            raise OptionError(
                f"{source.path} is {encoding} text, and cutting its bytes would split characters; "
                "give ",
                Option("format", "text"),
                ", or ",
                Option("format", "raw"),
                " to do that anyway",
            )
        if b"\0" in head or suffix_of(source.path) in (".bin", ".ds"):
            doubtful.append(source.path)
    if doubtful:
        note(
            f"{doubtful[0]} is cut byte by byte; if it holds tokens, give ",
            Option("dtype"),
            ", and if UTF-16, ",
            Option("format", "text"),
        )


def make_folders(folder: Path, targets: Sequence[Path], runner: Runner) -> None:
    """Fail now, not after the work, if the targets cannot be written."""
    for needed in sorted({folder, *(target.parent for target in targets)}):
        if needed.exists() and not needed.is_dir():
            raise ValueError(f"{needed} is a file, but the cleaned files need a folder there")
        needed.mkdir(parents=True, exist_ok=True)
        if not os.access(needed, os.W_OK):
            raise ValueError(f"cannot write to the folder {needed}")
    if isinstance(runner, Cluster):
        runner.check([], [folder])


@contextlib.contextmanager
def _copy_of(original: Path, target: Path) -> Iterator[IO[bytes]]:
    """It has the original's permissions before it has any data, so private data stays private."""
    status = original.stat()
    with atomic_write(target) as file:
        # Only a group's members may give it a file, and some file systems keep no permissions.
        with contextlib.suppress(OSError):
            os.fchown(file.fileno(), -1, status.st_gid)
        with contextlib.suppress(OSError):
            os.fchmod(file.fileno(), status.st_mode & 0o777)
        yield file


def _check_unchanged(source: Source) -> None:
    with open_input(source.path) as file:
        if stamp_of(file) != source.stamp:
            raise changed_input(source.path)


def _written(
    source: Source, text: Text, cuts: Cuts, target: Path, advance: Advance
) -> contextlib.ExitStack:
    """The copies of a file and its companions. They take their names when the result is closed."""
    reader = reader_of(source)
    with (
        opened(source.path, advance, source.max_expansion) as stream,
        contextlib.ExitStack() as copies,
    ):
        if source.compression:
            stream.decompress(any_bytes_are_valid=False)
        parts = [(source.path, reader.rewrite(stream, source, text, cuts), source.compression)]
        for suffix, path in companions.companions_of(source.path, source.format).items():
            data, compression = companions.load(path, source.max_expansion)
            chunks = reader.rewrite_companion(suffix, data, source, text, cuts)
            parts.append((path, chunks, compression))
        for path, chunks, compression in parts:
            file = copies.enter_context(_copy_of(path, target.with_name(path.name)))
            for chunk in compressed(chunks, compression):
                file.write(chunk)
                advance(0)
            file.flush()
        _check_unchanged(source)
        return copies.pop_all()


def _sparing_ends(text: Text, cuts: Cuts, end_token: int) -> Cuts:
    """Without its end token, what is left of a document would run into the next in training."""
    found, start = [], 0
    for piece in pieces_of(text.symbols):
        found.append(np.flatnonzero(piece == end_token) + start)
        start += len(piece)
    tokens = np.concatenate([*found, [len(text)]])
    # Only a cut's first end token can close a document that keeps anything.
    first = tokens[tokens.searchsorted(cuts.starts)]
    inside = cuts.starts > text.bounds[text.records_of(cuts.starts)]
    spared = (first < cuts.ends) & inside & (text.symbols[cuts.starts - 1] != end_token)
    starts = np.sort(np.concatenate([cuts.starts, first[spared] + 1]))
    ends = np.sort(np.concatenate([cuts.ends, first[spared]]))
    return Cuts(starts[starts < ends], ends[starts < ends])


def _text_of(whole: _Corpus, kind: Kind, shard: _Shard) -> tuple[Text, Cuts]:
    """One file's own text and cuts. Only bytes and tokens are written from their symbols."""
    source = shard.source
    bounds = whole.bounds[shard.first_record : shard.first_record + source.records + 1]
    edges = whole.edges
    first, last = (bisect.bisect_left(edges[::2], edge) for edge in (bounds[0], bounds[-1]))
    cuts = Cuts(*(edges[2 * first : 2 * last].reshape(-1, 2) - bounds[0]).T.copy())
    bounds = bounds - bounds[0]
    if kind not in ("bytes", "integers"):
        names = Numbered(source.name, range(source.records))
        return Text._of_stored(None, kind, bounds, names, [source]), cuts
    with notes_kept():
        text = read_source(source)
    if not np.array_equal(text.bounds, bounds):
        raise changed_input(source.path)
    return text, cuts


def _write_shards(
    whole: _Corpus,
    kind: Kind,
    end_token: int | None,
    settle: Callable[[contextlib.ExitStack], None],
    shards: Sequence[_Shard],
    advance: Advance,
) -> int:
    total = 0
    for shard in shards:
        _check_unchanged(shard.source)
        text, cuts = _text_of(whole, kind, shard)
        if kind == "bytes":
            cuts = raw.whole_characters(text.symbols, cuts)
        if end_token is not None:
            cuts = _sparing_ends(text, cuts, end_token)
        settle(_written(shard.source, text, cuts, shard.target, advance))
        if kind == "integers" and 0 < cuts.total == len(text):
            note(
                f"nothing is left of {shard.source.name}; take {shard.target} out before "
                "training, since loaders cannot map a file with no tokens"
            )
        total += cuts.total
    return total


@contextlib.contextmanager
def _settling_aside() -> Iterator[Callable[[contextlib.ExitStack], None]]:
    """Closing a copy waits for the disk, so other threads do it while the next file is written."""
    room, failures = threading.Semaphore(_UNSETTLED_FILES), []

    def close(copies: contextlib.ExitStack) -> None:
        try:
            copies.close()
        except Exception as error:
            failures.append(error)
        finally:
            room.release()

    def settle(copies: contextlib.ExitStack) -> None:
        room.acquire()
        pool.submit(close, copies)
        if failures:
            raise failures[0]

    with ThreadPoolExecutor(_UNSETTLED_FILES) as pool:
        yield settle
    if failures:
        raise failures[0]


def write_cleaned(
    text: Text, edges: Words, targets: Sequence[Path], runner: Runner, end_token: int | None
) -> int:
    """`edges` has the start and the end of each range by turns, as positions in the whole text.

    It reads the files again, and none of the text's symbols. Returns how many were left out.
    """
    firsts = itertools.accumulate((source.records for source in text.sources), initial=0)
    sources = text.sources
    if isinstance(runner, Cluster):  # They may have been read here, where relative paths work.
        sources = [dataclasses.replace(each, path=each.path.absolute()) for each in sources]
    shards = list(map(_Shard, sources, firsts, map(Path.absolute, targets)))
    sizes = [size_of(source.path) for source in text.sources]
    corpus = _Corpus(runner.share(text.bounds), runner.share(edges))
    if runner.journal and runner.journal.is_resumed:
        remove_partial(files_written(text, targets))

    def files_of(batch: Sequence[_Shard], _: int) -> list[Path]:
        return [path for shard in batch for path in _outputs(shard.source, shard.target)]

    with _settling_aside() as aside:
        # A worker's or a journal's task is finished only when its files have their names.
        at_once = isinstance(runner, Cluster) or runner.journal
        settle = contextlib.ExitStack.close if at_once else aside
        work = functools.partial(_write_shards, corpus, text.kind, end_token, settle)
        batches = in_batches(shards, sizes, runner)
        return sum(over_files(runner, "writing", work, batches, sum(sizes), files_of))
