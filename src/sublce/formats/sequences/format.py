"""FASTA and FASTQ. A record's name is the first word of its header, and bases are upper-cased."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sublce.errors import FormatError
from sublce.formats.base import SAMPLE_BYTES, Batch, Format, Sample, Shard
from sublce.formats.edits import Edits
from sublce.formats.files.compressing import regrouped
from sublce.formats.files.compression import Chunk
from sublce.formats.files.encodings import as_utf8
from sublce.formats.files.stream import Stream
from sublce.formats.sequences.parser import (
    BASES,
    LINE,
    MODE,
    NAME_BYTES,
    PROBLEMS,
    QUALITIES,
    RECORDS,
    Parser,
)
from sublce.formats.sequences.writer import Writer
from sublce.run.threads import share_out
from sublce.system.arrays import Bytes, Words
from sublce.system.files import GrowingArray
from sublce.text.alphabets import kind_of
from sublce.text.cuts import Cuts
from sublce.text.names import Packed
from sublce.text.sources import File
from sublce.text.text import Text

_CHUNK_BYTES = 1 << 20
_PIR_TYPES = ("P1;", "F1;", "DL;", "DC;", "RL;", "RC;", "N1;", "N3;")


class _Parsed(NamedTuple):
    """What one chunk held, valid until the next. Starts count from the start of the file."""

    bases: Bytes
    qualities: Bytes
    names: Bytes
    record_starts: Words
    name_starts: Words


def _marker(file: File) -> str:
    return "@" if file.format == "fastq" else ">"


def _character_of(byte: int, data: bytes) -> str:
    """The character that starts with the byte that the parser has refused."""
    lines = data.decode(errors="replace").splitlines()
    letters = "".join(line for line in lines if not line.startswith((">", "@", ";", "#")))
    return next((each for each in letters if each.encode()[0] == byte), chr(byte))


def _parts(stream: Stream, verbatim: bool) -> Iterator[Parser]:
    """For each part of the file in turn, the parser that holds it."""
    marker = _marker(stream.file)
    parser = Parser.of(marker, verbatim, _CHUNK_BYTES)
    spares: list[Parser] = []  # used again, since new memory costs more than parsing does

    def with_spare(chunk: bytes) -> tuple[bytes, Parser]:
        return chunk, spares.pop() if spares else Parser.of(marker, verbatim, _CHUNK_BYTES)

    def guessed(task: tuple[bytes, Parser]) -> tuple[bytes, Parser, tuple[int, int] | None]:
        chunk, spare = task
        return chunk, spare, spare.parse_from_seam(chunk)

    def in_order(data: bytes) -> Parser:
        problem, byte = parser.parse(np.frombuffer(data, np.uint8))
        if problem:
            reason = PROBLEMS[problem].format(marker=marker, byte=_character_of(byte, data))
            file = stream.file
            raise FormatError(
                f"{file}, line {parser.state[LINE]}: not valid {file.format}: {reason}"
            )
        return parser

    # A decompressor gives pieces that are too small to be worth handing to another thread.
    chunks = regrouped(as_utf8(stream), _CHUNK_BYTES)
    yield in_order(next(chunks))  # which needs no guess, and is all of a small file
    for chunk, spare, guess in share_out(guessed, map(with_spare, chunks)):
        seam, mode = guess or (0, None)
        if seam:
            yield in_order(chunk[:seam])
        if mode is not None and parser.state[MODE] == mode:
            parser.skip_to_end_of(spare)
            yield spare
        else:
            yield in_order(chunk[seam:])
        spares.append(spare)
    yield in_order(b"\n")  # The last line may have no end of its own.
    if parser.is_inside_a_read():
        raise FormatError(f"{stream.file} is cut short: its last read lacks some of its qualities")


def _parse(stream: Stream, verbatim: bool) -> Iterator[_Parsed]:
    all_bases = all_names = 0
    for part in _parts(stream, verbatim):
        bases, qualities, names, records = part.state[[BASES, QUALITIES, NAME_BYTES, RECORDS]]
        yield _Parsed(
            part.bases[:bases],
            part.qualities[:qualities],
            part.names[:names],
            part.record_starts[:records] + all_bases,
            part.name_starts[:records] + all_names,
        )
        all_bases, all_names = all_bases + bases, all_names + names


def _kept(column: Bytes, origin: int, starts: Words, cuts: Cuts) -> tuple[Bytes, Words]:
    """What is left of a chunk's bases or qualities, and its edges between the records."""
    edges = np.concatenate([[origin], starts, [origin + len(column)]])
    edges = cuts.moved(edges.clip(edges[0], edges[-1]))
    return cuts.without(column, origin), edges - edges[0]


class Sequences(Format):
    def batches(self, stream: Stream) -> Iterator[Batch]:
        """One batch, since a record may be larger than memory, and its kind depends on all."""
        bases, names, bounds, name_starts = map(GrowingArray, ("u1", "u1", "i8", "i8"))
        for parsed in _parse(stream, verbatim=False):
            bases.append(parsed.bases)
            if len(parsed.names) or len(parsed.record_starts):
                names.append(parsed.names)
                bounds.append(parsed.record_starts)
                name_starts.append(parsed.name_starts)
        bounds.append(np.array([len(bases)]))
        name_starts.append(np.array([len(names)]))
        letters = bases.finish()
        kind = kind_of(
            letters, named_as_protein=".faa" in map(str.lower, stream.file.path.suffixes)
        )
        packed = Packed(names.finish(), name_starts.finish())
        if packed and packed[0].startswith(_PIR_TYPES):
            raise FormatError(
                f"{stream.file} is PIR (NBRF), whose title lines would be read as sequence; "
                "convert it to FASTA"
            )
        yield Batch(Text(letters, kind, bounds.finish(), packed))

    def sample(self, stream: Stream) -> Sample:
        """It may end inside a read, which is no fault."""
        share, texts, origin = stream.keep_only_start(SAMPLE_BYTES), [], 0
        with contextlib.suppress(FormatError):
            for parsed in _parse(stream, verbatim=False):
                bounds = np.unique([0, *(parsed.record_starts - origin), len(parsed.bases)])
                texts.append(Text(parsed.bases.copy(), "bases", bounds))
                origin += len(parsed.bases)
        return Sample(texts, share)

    def write(self, stream: Stream, shard: Shard, edits: Edits) -> Iterable[Chunk]:
        """Headers, case and qualities are kept. FASTA is wrapped anew."""
        writer = Writer.of(_marker(stream.file), _CHUNK_BYTES)
        names = bases = qualities = records = 0  # how many the earlier chunks held
        for parsed in _parse(stream, verbatim=True):
            # The chunk starts with the rest of the last record before it.
            dropped = edits.are_dropped(records - 1, records + len(parsed.record_starts))
            records += len(parsed.record_starts)
            nbytes = writer.write(
                parsed.names,
                np.concatenate([[0], parsed.name_starts - names, [len(parsed.names)]]),
                *_kept(parsed.bases, bases, parsed.record_starts, edits),
                *_kept(parsed.qualities, qualities, parsed.record_starts, edits),
                dropped.view(np.uint8),
            )
            yield writer.out[:nbytes].tobytes()
            names, bases = names + len(parsed.names), bases + len(parsed.bases)
            qualities += len(parsed.qualities)
        yield writer.out[: writer.finish()].tobytes()


FORMAT = Sequences()
