"""FASTA and FASTQ. A record's name is the first word of its header, and bases are upper-cased."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sublce.errors import FormatError
from sublce.machine.arrays import Bytes, Words
from sublce.machine.files import GrowingArray
from sublce.machine.runner import spans
from sublce.text.alphabets import kind_of
from sublce.text.characters import as_utf8, encoding_of
from sublce.text.cuts import Cuts
from sublce.text.formats.sequence_parser import (
    BASES,
    LINE,
    NAME_BYTES,
    PROBLEMS,
    QUALITIES,
    RECORDS,
    Parser,
)
from sublce.text.formats.sequence_writer import Writer
from sublce.text.names import Packed
from sublce.text.stream import Stream, note
from sublce.text.text import Source, Text

DROPS = True
_CHUNK_BYTES = 1 << 18
_PIR_TYPES = ("P1;", "F1;", "DL;", "DC;", "RL;", "RC;", "N1;", "N3;")


class _Parsed(NamedTuple):
    """What one chunk held, valid until the next. Starts count from the start of the file."""

    bases: Bytes
    qualities: Bytes
    names: Bytes
    record_starts: Words
    name_starts: Words


def _marker(source: Source) -> str:
    return "@" if source.format == "fastq" else ">"


def _parse(stream: Stream, source: Source, verbatim: bool) -> Iterator[_Parsed]:
    marker = _marker(source)
    parser = Parser.of(marker, verbatim, _CHUNK_BYTES)
    buffers = [getattr(parser, column) for column in _Parsed._fields]
    # The last line may have no end of its own.
    for chunk in itertools.chain(
        as_utf8(stream, encoding_of(stream.head, source.encoding)), [b"\n"]
    ):
        for start, stop in spans(len(chunk), _CHUNK_BYTES):
            parser.chunk[: stop - start] = np.frombuffer(chunk, np.uint8)[start:stop]
            problem, byte = parser.parse(stop - start)
            if problem:
                reason = PROBLEMS[problem].format(marker=marker, byte=chr(byte))
                raise FormatError(
                    f"{stream.name}, line {parser.state[LINE]}: not valid {source.format}: {reason}"
                )
            counts = parser.state[[BASES, QUALITIES, NAME_BYTES, RECORDS, RECORDS]]
            yield _Parsed(*(buffer[:count] for buffer, count in zip(buffers, counts, strict=True)))
    if parser.is_inside_a_read():
        raise FormatError(f"{stream.name} is cut short: its last read lacks some of its qualities")


def read(stream: Stream, source: Source) -> Text:
    bases, names, bounds, name_starts = map(GrowingArray, ("u1", "u1", "i8", "i8"))
    for parsed in _parse(stream, source, verbatim=False):
        bases.append(parsed.bases)
        names.append(parsed.names)
        bounds.append(parsed.record_starts)
        name_starts.append(parsed.name_starts)
    bounds.append(np.array([len(bases)]))
    name_starts.append(np.array([len(names)]))
    letters = bases.finish()
    kind = kind_of(letters, named_as_protein=".faa" in map(str.lower, source.path.suffixes))
    packed = Packed(names.finish(), name_starts.finish())
    if packed and packed[0].startswith(_PIR_TYPES):
        note(f"{stream.name} looks like PIR (NBRF), whose title lines are read as sequence here")
    return Text(letters, kind, bounds.finish(), packed)


def _kept(column: Bytes, origin: int, starts: Words, cuts: Cuts) -> tuple[Bytes, Words]:
    """What is left of a chunk's bases or qualities, and its edges between the records."""
    edges = np.concatenate([[origin], starts, [origin + len(column)]])
    edges = cuts.moved(edges.clip(edges[0], edges[-1]))
    return cuts.without(column, origin), edges - edges[0]


def rewrite(stream: Stream, source: Source, text: Text, cuts: Cuts) -> Iterator[bytes]:
    """Headers, case and qualities are kept, which takes a second reading. FASTA is wrapped anew."""
    writer = Writer.of(_marker(source), _CHUNK_BYTES)
    names = bases = qualities = records = 0  # how many the earlier chunks held
    for parsed in _parse(stream, source, verbatim=True):
        # The chunk starts with the rest of the last record before it.
        dropped = cuts.are_dropped(records - 1, records + len(parsed.record_starts))
        records += len(parsed.record_starts)
        nbytes = writer.write(
            parsed.names,
            np.concatenate([[0], parsed.name_starts - names, [len(parsed.names)]]),
            *_kept(parsed.bases, bases, parsed.record_starts, cuts),
            *_kept(parsed.qualities, qualities, parsed.record_starts, cuts),
            dropped.view(np.uint8),
        )
        yield writer.out[:nbytes].tobytes()
        names, bases = names + len(parsed.names), bases + len(parsed.bases)
        qualities += len(parsed.qualities)
    yield writer.out[: writer.finish()].tobytes()
