"""FASTA and FASTQ. A record's name is the first word of its header, and bases are upper-cased."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sublce.errors import FormatError
from sublce.machine.arrays import Array, Bytes, Words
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
from sublce.text.names import Packed
from sublce.text.stream import Stream, note
from sublce.text.text import Source, Text

_CHUNK_BYTES = 1 << 18
_LINE_WIDTH = 80
_PIR_TYPES = ("P1;", "F1;", "DL;", "DC;", "RL;", "RC;", "N1;", "N3;")


class _Parsed(NamedTuple):
    bases: Bytes
    qualities: Bytes
    bounds: Words
    names: Packed


def _parse(stream: Stream, source: Source, verbatim: bool) -> _Parsed:
    marker = "@" if source.format == "fastq" else ">"
    parser = Parser.of(marker, verbatim, _CHUNK_BYTES)
    buffers: list[Array] = [parser.bases, parser.qualities, parser.names]
    buffers += [parser.record_starts, parser.name_starts]
    outputs = [GrowingArray(buffer.dtype) for buffer in buffers]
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
            for output, buffer, count in zip(outputs, buffers, counts, strict=True):
                output.append(buffer[:count])
    if parser.is_inside_a_read():
        raise FormatError(f"{stream.name} is cut short: its last read lacks some of its qualities")
    bases, qualities, names, bounds, name_starts = outputs
    bounds.append(np.array([len(bases)]))
    name_starts.append(np.array([len(names)]))
    packed = Packed(names.finish(), name_starts.finish())
    return _Parsed(bases.finish(), qualities.finish(), bounds.finish(), packed)


def read(stream: Stream, source: Source) -> Text:
    parsed = _parse(stream, source, verbatim=False)
    if parsed.names and parsed.names[0].startswith(_PIR_TYPES):
        note(f"{stream.name} looks like PIR (NBRF), whose title lines are read as sequence here")
    kind = kind_of(parsed.bases, named_as_protein=".faa" in map(str.lower, source.path.suffixes))
    return Text(parsed.bases, kind, parsed.bounds, parsed.names)


def _wrapped(pieces: Iterable[Bytes]) -> Iterator[bytes]:
    pending = b""
    for piece in pieces:
        pending += piece.tobytes()
        whole = len(pending) - len(pending) % _LINE_WIDTH
        yield b"".join(pending[start:stop] + b"\n" for start, stop in spans(whole, _LINE_WIDTH))
        pending = pending[whole:]
    yield pending and pending + b"\n"


def rewrite(stream: Stream, source: Source, text: Text, cuts: Cuts) -> Iterator[bytes]:
    """Headers, case and qualities are kept, which takes a second reading. FASTA is wrapped anew."""
    parsed = _parse(stream, source, verbatim=True)
    for record, span in enumerate(itertools.pairwise(parsed.bounds)):
        if source.format == "fasta":
            yield b">%b\n" % parsed.names.raw(record)
            yield from _wrapped(cuts.kept(parsed.bases, *span))
        else:
            bases, qualities = (
                b"".join(piece.tobytes() for piece in cuts.kept(column, *span))
                for column in (parsed.bases, parsed.qualities)
            )
            yield b"@%b\n%b\n+\n%b\n" % (parsed.names.raw(record), bases, qualities)
