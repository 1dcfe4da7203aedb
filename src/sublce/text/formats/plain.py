"""Decoded text. Positions count characters, and line ends stay as they are."""

from collections.abc import Iterator

from sublce.text.characters import (
    collect_characters,
    decoded,
    encoded,
    encoding_of,
    mark_of,
    string_of,
)
from sublce.text.cuts import Cuts
from sublce.text.stream import Stream
from sublce.text.text import Source, Text


def read(stream: Stream, source: Source) -> Text:
    strings = decoded(stream, encoding_of(stream.head, source.encoding))
    return Text(collect_characters(strings), "characters", names=[source.name])


def rewrite(stream: Stream, source: Source, text: Text, cuts: Cuts) -> Iterator[bytes]:
    strings = map(string_of, cuts.kept(text.symbols))
    return encoded(strings, encoding_of(stream.head, source.encoding), mark_of(stream.head))
