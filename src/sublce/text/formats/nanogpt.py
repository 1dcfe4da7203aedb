"""nanoGPT's train.bin and val.bin: bare uint16 tokens, with their vocabulary in a meta.pkl."""

import contextlib
import dataclasses
import io
import pickletools
from collections.abc import Iterator

import numpy as np

from sublce.errors import FormatError, Option
from sublce.system.arrays import Bytes
from sublce.system.files import pieces_of
from sublce.text.cuts import Cuts
from sublce.text.formats import companions, raw
from sublce.text.stream import Stream
from sublce.text.text import Source, Text

NAMES = ("train.bin", "val.bin", "test.bin")


def _vocabulary_size(meta: Bytes) -> int:
    """0 if it is not given. The pickle's opcodes are listed, and never run."""
    with contextlib.suppress(ValueError):
        opcodes = pickletools.genops(io.BytesIO(meta.tobytes()))
        if any(argument == "vocab_size" for _, argument, _ in opcodes):
            sizes = (size for opcode, size, _ in opcodes if "INT" in opcode.name)
            return int(next(sizes, None) or 0)
    return 0


def read(stream: Stream, source: Source) -> Text:
    meta = companions.companions_of(source.path, "nanogpt").get("meta.pkl")
    if (
        source.dtype is None
        and meta
        and _vocabulary_size(companions.load(meta, source.max_expansion)[0]) > 1 << 16
    ):
        raise FormatError(
            f"{meta} has more tokens than uint16 holds; give {stream.name}'s ", Option("dtype")
        )
    return raw.read(stream, dataclasses.replace(source, dtype=source.dtype or np.dtype("<u2")))


rewrite = raw.rewrite


def rewrite_companion(
    suffix: str, data: Bytes, source: Source, text: Text, cuts: Cuts
) -> Iterator[bytes]:
    return (piece.tobytes() for piece in pieces_of(data))
