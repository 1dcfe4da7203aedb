"""Writing a text's files again, each in its own format, with some ranges left out."""

import contextlib
import dataclasses
import functools
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sublce.errors import changed_input, open_input
from sublce.run.cluster import Cluster
from sublce.run.runner import Runner
from sublce.system.arrays import Bytes, Words
from sublce.system.files import GrowingArray, atomic_write, pieces_of, remove_partial
from sublce.system.mapping import by_reference, stamp_of
from sublce.text.compressing import compressed
from sublce.text.cut_rules import CutRules
from sublce.text.cuts import Cuts
from sublce.text.formats import companions, raw, saved_datasets
from sublce.text.locating import cuts_in, stored_file
from sublce.text.names import InFields, Numbered, parts_of
from sublce.text.passes import Advance, in_batches, over_files, size_of
from sublce.text.sharing import shared_stored
from sublce.text.sources import read_source, reader_of
from sublce.text.stored import Stored
from sublce.text.stream import note, notes_kept, opened
from sublce.text.targets import files_written, is_one_document, outputs_of
from sublce.text.text import Kind, Source, Text
from sublce.text.words import as_bytes

_UNSETTLED_FILES = 8


class Written(NamedTuple):
    files: int = 0
    changed: int = 0  # records that were cut or annotated, and are still there
    dropped: int = 0  # records
    removed: int = 0  # symbols
    spared: int = 0  # symbols of the ranges that stay as end tokens, or as parts of characters

    @classmethod
    def total(cls, parts: Iterable["Written"]) -> "Written":
        return cls(*map(sum, zip(*parts, strict=True)))


@dataclasses.dataclass(frozen=True)
class _Corpus:
    kind: Kind
    bounds: Words
    edges: Words
    stored: Stored | None  # if the rules or a format look at the symbols, and the text keeps them
    row_starts: Bytes | None  # if the rules drop, and a row can hold several records
    rules: CutRules
    end_token: int | None

    def __getstate__(self) -> dict[str, object]:
        arrays = (name for name, value in vars(self).items() if isinstance(value, np.ndarray))
        return vars(self) | {name: by_reference(getattr(self, name)) for name in arrays}


class _Shard(NamedTuple):
    source: Source
    first_record: int
    target: Path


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
            file = copies.enter_context(atomic_write(target.with_name(path.name), like=path))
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
    return cuts.with_ranges(starts, ends)


def _reuses_symbols(source: Source) -> bool:
    return bool(getattr(reader_of(source), "REUSES_SYMBOLS", False))


def _text_of(whole: _Corpus, shard: _Shard) -> tuple[Text, Cuts]:
    """One file's own text and cuts. Only bytes and tokens are written from their symbols."""
    source, kind = shard.source, whole.kind
    bounds = whole.bounds[shard.first_record : shard.first_record + source.records + 1]
    cuts = cuts_in(whole.edges, bounds[0], bounds[-1])
    bounds = bounds - bounds[0]
    if kind not in ("bytes", "integers"):
        names = Numbered(source.name, range(source.records))
        stored = None
        if whole.stored and whole.stored.utf8 and _reuses_symbols(source):
            stored = stored_file(whole.stored, source, shard.first_record)
        return Text._of_stored(stored, kind, bounds, names, [source]), cuts
    with notes_kept():
        text = read_source(source)
    if not np.array_equal(text.bounds, bounds):
        raise changed_input(source.path)
    return text, cuts


def _write_shard(
    whole: _Corpus, settle: Callable[[contextlib.ExitStack], None], shard: _Shard, advance: Advance
) -> Written:
    source = shard.source
    _check_unchanged(source)
    text, found = _text_of(whole, shard)

    def stored() -> Stored:
        if text._keeps_symbols:
            return text.stored
        return as_bytes(stored_file(whole.stored, source, shard.first_record), whole.kind)

    own = slice(shard.first_record, shard.first_record + source.records)
    row_starts = None if whole.row_starts is None else whole.row_starts[own]
    cuts = planned = whole.rules.applied(found, text.bounds, stored, row_starts)
    if len(cuts.dropped) and is_one_document(source):
        shard.target.unlink(missing_ok=True)  # an earlier run's copy would pass for this one's
        return Written(dropped=1, removed=len(text))
    if whole.kind == "bytes" and not cuts.annotating:
        cuts = raw.whole_characters(text.symbols, cuts)
    if whole.end_token is not None and not cuts.annotating:
        cuts = _sparing_ends(text, cuts, whole.end_token)
    settle(_written(source, text, cuts, shard.target, advance))
    removed = 0 if cuts.annotating else cuts.total
    if whole.kind == "integers" and 0 < removed == len(text):
        note(
            f"nothing is left of {source.name}; take {shard.target} out before "
            "training, since loaders cannot map a file with no tokens"
        )
    touched = int(np.count_nonzero(np.diff(text.records_of(cuts.starts), prepend=-1)))
    # A record that is dropped with its row may be empty, and then has no range.
    gone = int(np.count_nonzero(text.bounds[cuts.dropped + 1] > text.bounds[cuts.dropped]))
    return Written(1, touched - gone, len(cuts.dropped), removed, planned.total - cuts.total)


def _write_shards(
    whole: _Corpus,
    settle: Callable[[contextlib.ExitStack], None],
    shards: Sequence[_Shard],
    advance: Advance,
) -> Written:
    return Written.total(_write_shard(whole, settle, shard, advance) for shard in shards)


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


def _row_starts(text: Text, runner: Runner) -> Bytes | None:
    """A 1 for each record that is the first of its row. None if no row can hold several."""
    parts = parts_of(text.names)
    if not any(isinstance(part, InFields) for part in parts):
        return None
    flags = GrowingArray(np.uint8)
    for part in parts:
        several = part.numbers if isinstance(part, InFields) else None
        flags.append(np.ones(len(part)) if several is None else np.diff(several, prepend=-1) != 0)
    return runner.share(flags.finish())


def write_cleaned(
    text: Text,
    edges: Words,
    targets: Sequence[Path],
    runner: Runner,
    end_token: int | None,
    rules: CutRules | None = None,
) -> Written:
    """`edges` has the start and the end of each range by turns, as positions in the whole text.

    It reads the files again. The text's symbols serve rules that cut at words or lines, and formats
    that would otherwise decode them again.
    """
    rules = rules or CutRules()
    looks = rules.cut_at != "symbol" or any(map(_reuses_symbols, text.sources))
    stored = shared_stored(text.stored, runner) if looks and text._keeps_symbols else None
    firsts = itertools.accumulate((source.records for source in text.sources), initial=0)
    sources = text.sources
    if isinstance(runner, Cluster):  # They may have been read here, where relative paths work.
        sources = [dataclasses.replace(each, path=each.path.absolute()) for each in sources]
    shards = list(map(_Shard, sources, firsts, map(Path.absolute, targets)))
    sizes = [size_of(source.path) for source in text.sources]
    bounds, edges = runner.share(text.bounds), runner.share(edges)
    row_starts = _row_starts(text, runner) if rules.dropping else None
    corpus = _Corpus(text.kind, bounds, edges, stored, row_starts, rules, end_token)
    if runner.journal and runner.journal.is_resumed:
        remove_partial(files_written(text, targets))

    def files_of(batch: Sequence[_Shard], _: Written) -> list[Path]:
        paths = (path for shard in batch for path in outputs_of(shard.source, shard.target))
        return list(filter(Path.exists, paths) if rules.dropping else paths)

    with _settling_aside() as aside:
        # A worker's or a journal's task is finished only when its files have their names.
        at_once = isinstance(runner, Cluster) or runner.journal
        settle = contextlib.ExitStack.close if at_once else aside
        work = functools.partial(_write_shards, corpus, settle)
        batches = in_batches(shards, sizes, runner)
        done = Written.total(over_files(runner, "writing", work, batches, sum(sizes), files_of))
    for original, target, content in saved_datasets.descriptions(text.sources, targets):
        with atomic_write(target, like=original) as file:
            file.write(content)
    return done
