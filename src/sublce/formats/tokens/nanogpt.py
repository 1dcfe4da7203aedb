"""nanoGPT's train.bin and val.bin: bare uint16 tokens, with their vocabulary in a meta.pkl."""

import contextlib
import io
import pickle
from typing import Any

import numpy as np

from sublce.errors import FormatError, Option
from sublce.formats.files.stream import Stream, load
from sublce.formats.raw import Raw, as_symbols
from sublce.text.sources import File
from sublce.text.text import Text


class _DataOnly(pickle.Unpickler):
    """With no way to reach a class or a function, a pickle can run no code."""

    def find_class(self, module: str, name: str) -> Any:
        raise pickle.UnpicklingError


def _vocabulary_size(meta: File) -> int:
    """0 if it is not given as plain data."""
    data = io.BytesIO(load(meta).tobytes())
    with contextlib.suppress(Exception):  # A damaged pickle can raise nearly anything.
        return int(_DataOnly(data).load()["vocab_size"])
    return 0


class NanoGpt(Raw):
    def read(self, stream: Stream) -> Text:
        file = stream.file
        meta = file.companions.get("meta.pkl")
        if file.options.dtype is None and meta and _vocabulary_size(meta) > 1 << 16:
            raise FormatError(
                f"{meta} has more tokens than uint16 holds; give {file}'s ", Option("dtype")
            )
        tokens = as_symbols(stream.whole(), file.options.dtype or np.dtype("<u2"), file)
        return Text(tokens, "integers", names=[file.name])


FORMAT = NanoGpt()
