"""How large a text some files will make, from their sizes and the starts of a few."""

import dataclasses
import io
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sublce.errors import InputError, open_input
from sublce.system.files import IN_MEMORY_BYTES
from sublce.text.compressing import compressed
from sublce.text.compression import decompressed
from sublce.text.formats import PACKED, TABLE_FORMATS, TOKEN_FORMATS
from sublce.text.formats.packed import CONTAINER, PackedText
from sublce.text.passes import size_of
from sublce.text.sources import format_by_name, reader_of
from sublce.text.stored import Stored
from sublce.text.stream import STANDARD_INPUT, Stream, name_of, notes_kept, opened
from sublce.text.text import Source
from sublce.text.words import count_words

_FILES_OF_A_KIND, _HEAD_BYTES, _STEP_BYTES = 4, 1 << 20, 1 << 12
# A record's bounds, line and place in its file, for its own file and for the whole text.
_RECORD_BYTES = 48


class Estimate(NamedTuple):
    file_bytes: int
    symbols: int
    nbytes: int  # of the symbols as they are stored
    copied_bytes: int  # those that are not mapped where they lie
    index_bytes: int
    words: int  # if they were asked for
    incompressible: float  # the part of the symbols that a compressor leaves


def _head(source: Source, any_bytes_are_valid: bool) -> tuple[bytes, float, bool]:
    """A file's first plain bytes, how many of its own they took, and whether it is compressed."""
    with opened(source.path) as stream:
        stream.decompress(any_bytes_are_valid=any_bytes_are_valid)
    with open_input(source.path) as file:
        chunks: Iterator[bytes] = iter(lambda: file.read(_STEP_BYTES), b"")
        if stream.compression:
            chunks = decompressed(chunks, stream.compression, stream.name, source.max_expansion)
        head = bytearray()
        for chunk in chunks:
            head += chunk
            if len(head) >= _HEAD_BYTES:
                break
        kept = min(1, _HEAD_BYTES / max(1, len(head)))
        return bytes(head[:_HEAD_BYTES]), file.tell() * kept, bool(stream.compression)


def _decoded(source: Source, head: bytes, in_words: bool) -> tuple[float, ...]:
    """The symbols, stored bytes, records and words for each plain byte."""
    if len(head) == _HEAD_BYTES:
        lines = head.split(b"\n")[:-1]
        lines = lines[: len(lines) // 4 * 4] if source.format == "fastq" else lines
        head = b"".join(line + b"\n" for line in lines)
    stream = Stream(io.BufferedReader(io.BytesIO(head)), STANDARD_INPUT, lambda _: None, None)
    stream.name = name_of(source.path)
    try:
        text = reader_of(source).read(stream, source) if head else None
    except ValueError:
        # A line of UTF-8 JSON is whole. Anything else may be wrong only for being cut short.
        if source.format == "jsonl" and b"\0" not in head:
            raise
        text = None
    if text is None:
        return 1, 1, 0, _words_in(head) / len(head) if in_words and head else 0
    words = count_words(text.stored, text.kind) if in_words else 0
    return tuple(n / len(head) for n in (len(text), text.stored.nbytes, len(text.names), words))


def _words_in(head: bytes) -> int:
    return count_words(Stored.of(np.frombuffer(head, np.uint8), np.array([0, len(head)])), "bytes")


def _sample_of_table(source: Source, in_words: bool) -> list[float]:
    """A table's start cannot be read without its end, so its reader takes the sample."""
    with opened(source.path, max_expansion=source.max_expansion) as stream:
        stream.decompress(any_bytes_are_valid=False)
        stored, symbols, share = reader_of(source).sample(stream, source)
    head = stored.blocks[0][:_HEAD_BYTES].tobytes()
    packed = min(1, sum(map(len, compressed([head], "zstd"))) / max(1, len(head)))
    index_bytes, nbytes = (len(stored.bounds) - 1) * _RECORD_BYTES, stored.nbytes
    words = count_words(stored, "bytes") if in_words and stored.utf8 else 0
    taken = share * size_of(source.path)
    return [taken, symbols, nbytes, nbytes, index_bytes, words, packed * nbytes]


def _sample_of_packed(source: Source, in_words: bool) -> list[float]:
    """Its header has the sizes, and it is mapped where it lies."""
    description, arrays = CONTAINER.read(source.path, check=False)
    symbols = len(PackedText(name_of(source.path), description, arrays))
    head, nbytes = arrays["symbols"][:_HEAD_BYTES].tobytes(), len(arrays["symbols"])
    heads = nbytes / max(1, len(head))
    words = _words_in(head) * heads if in_words else 0
    packed = min(len(head), sum(map(len, compressed([head], "zstd")))) * heads
    return [size_of(source.path), symbols, nbytes, 0, 0, words, packed]


def _sample(source: Source, in_words: bool) -> list[float]:
    """The fields of an `Estimate` for the start of a file, with the last in bytes."""
    if source.asked_format != "raw" and CONTAINER.holds(source.path):
        return _sample_of_packed(source, in_words)
    if source.format == PACKED:  # and compressed
        source = dataclasses.replace(source, format="raw")
    if source.format in TABLE_FORMATS:
        return _sample_of_table(source, in_words)
    is_binary = source.format in ("raw", *TOKEN_FORMATS)
    head, taken, is_compressed = _head(source, is_binary and source.format != "npy")
    if is_binary:
        width = source.dtype.itemsize if source.dtype else 1 if source.format == "raw" else 2
        symbols, nbytes, records = 1 / width, 1.0, 0.0
        words = _words_in(head) / len(head) if in_words and head else 0
    else:
        symbols, nbytes, records, words = _decoded(source, head, in_words)
    is_mapped = is_binary or (source.format == "text" and nbytes == 1)
    is_copied = is_compressed or not is_mapped or size_of(source.path) <= IN_MEMORY_BYTES
    packed = sum(map(len, compressed([head], "zstd")))
    each = [symbols, nbytes, nbytes * is_copied, records * _RECORD_BYTES, words]
    return [taken, *(len(head) * value for value in each), min(packed, len(head)) * nbytes]


def estimate(sources: Sequence[Source], in_words: bool = False) -> Estimate:
    kinds: dict[tuple[str, str], list[Source]] = defaultdict(list)
    for source in sources:
        if source.path == STANDARD_INPUT or (source.path.exists() and not source.path.is_file()):
            raise InputError(
                f"{name_of(source.path)} has no size to go by; save it to a file first"
            )
        if not source.path.exists() or size_of(source.path):
            format = source.format or format_by_name(source)
            kinds[format, source.path.suffix].append(dataclasses.replace(source, format=format))
    totals = np.zeros(len(Estimate._fields))
    for files in kinds.values():
        # Files are chosen by their share of the bytes, so each sample weighs the same.
        ends = np.cumsum([size_of(source.path) for source in files])
        marks = (np.arange(_FILES_OF_A_KIND) + 0.5) * ends[-1] / _FILES_OF_A_KIND
        for number, count in Counter(ends.searchsorted(marks).tolist()).items():
            with notes_kept():
                sample = np.array(_sample(files[number], in_words))
            totals += sample / max(1, sample[0]) * ends[-1] * count / _FILES_OF_A_KIND
    file_bytes, symbols, nbytes, copied, index, words, packed = map(round, totals.tolist())
    return Estimate(file_bytes, symbols, nbytes, copied, index, words, packed / max(1, nbytes))
