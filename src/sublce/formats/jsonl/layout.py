"""Telling JSON Lines from JSON that is not in lines, by a file's first two lines."""

import re

from sublce.formats.files.encodings import encoding_of, mark_of
from sublce.formats.files.stream import Stream

_FIRST_LOOK, _LONGEST_LOOK = 1 << 12, 1 << 22
_FIRST_LINE = re.compile(r"\s*([^\r\n]*)\s*(.?)")


def layout_of(stream: Stream) -> str:
    """One of "lines", "one object" on the only line, or "whole". It takes no bytes."""
    nbytes, encoding = (
        _FIRST_LOOK,
        encoding_of(stream.look(_FIRST_LOOK), stream.file.options.encoding),
    )
    while True:
        head = stream.look(nbytes)
        start = head[len(mark_of(head)) : nbytes]
        # As ASCII, a long line takes no more memory than its bytes.
        parsed = _FIRST_LINE.match(
            start.decode("ascii" if encoding == "utf-8" else encoding, "ignore")
        )
        assert parsed
        line, following = parsed[1].rstrip(), parsed[2]
        if following or len(head) < nbytes or nbytes >= _LONGEST_LOOK:
            break
        stream.read_in_full_chunks()
        nbytes *= 4
    if not line.startswith(("[", "{")):
        return "lines"
    if not following:
        return "whole" if line.startswith("[") else "one object"
    if following == "{":
        # Only in a list can one object follow another. Otherwise the line was cut short.
        return "whole" if "[" in line and line.endswith(("[", ",")) else "lines"
    return "whole" if line.endswith(("[", "{", ",", ":")) or following in ",]}" else "lines"
