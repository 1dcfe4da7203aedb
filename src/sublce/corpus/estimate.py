"""How large a text some files will make, from their sizes and the starts of a few."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sublce.errors import InputError
from sublce.formats.base import SAMPLE_BYTES, format_of
from sublce.formats.files.compressing import compressed
from sublce.formats.files.stream import open_file
from sublce.notes import notes_kept
from sublce.system.files import IN_MEMORY_BYTES
from sublce.text.sources import File
from sublce.text.stored import Stored
from sublce.text.words import count_words

_FILES_OF_A_KIND = 4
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


def _per_byte(file: File, in_words: bool) -> list[float]:
    """The fields of an `Estimate` for each byte of a file, with the last in bytes too."""
    with notes_kept(), open_file(file) as stream:
        texts, share, is_mapped = format_of(file).sample(stream)
    size = file.size or 0
    symbols, nbytes = sum(map(len, texts)), sum(text.stored.nbytes for text in texts)
    records = 0 if is_mapped else sum(len(text.names) for text in texts)
    copied = 0 if is_mapped and size > IN_MEMORY_BYTES else nbytes
    blocks = (block[:SAMPLE_BYTES] for text in texts for block in text.stored.blocks)
    head = np.concatenate([np.zeros(0, np.uint8), *blocks])[:SAMPLE_BYTES]
    heads = nbytes / max(1, len(head))
    words = count_words(Stored.of(head, np.array([0, len(head)])), "bytes") if in_words else 0
    packed = min(len(head), sum(map(len, compressed([head.tobytes()], "zstd"))))
    totals = symbols, nbytes, copied, records * _RECORD_BYTES, words * heads, packed * heads
    return [1, *(total / max(1, share * size) for total in totals)]


def estimate(files: Sequence[File], in_words: bool = False) -> Estimate:
    kinds: dict[tuple[str, str | None], list[File]] = defaultdict(list)
    for file in files:
        if file.is_pipe:
            raise InputError(f"{file} has no size to go by; save it to a file first")
        if file.size:
            kinds[file.format, file.compression].append(file)
    totals = np.zeros(len(Estimate._fields))
    for alike in kinds.values():
        # Files are chosen by their share of the bytes, so each sample weighs the same.
        ends = np.cumsum([file.size or 0 for file in alike])
        marks = (np.arange(_FILES_OF_A_KIND) + 0.5) * ends[-1] / _FILES_OF_A_KIND
        for number, count in Counter(ends.searchsorted(marks).tolist()).items():
            nbytes = ends[-1] * count / _FILES_OF_A_KIND
            totals += np.array(_per_byte(alike[number], in_words)) * nbytes
    file_bytes, symbols, nbytes, copied, index, words, packed = map(round, totals.tolist())
    return Estimate(file_bytes, symbols, nbytes, copied, index, words, packed / max(1, nbytes))
