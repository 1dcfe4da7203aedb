"""A stream of chunks as blocks of whole lines."""

from collections.abc import Iterable, Iterator

from sublce.errors import FormatError


def line_blocks(chunks: Iterable[bytes], name: str, longest: int) -> Iterator[tuple[int, bytes]]:
    """Each block with the number of its first line. Lines end with LF, CRLF or CR.

    A line that goes on for `longest` bytes past a chunk is refused, so memory stays bounded.
    """
    pending: list[bytes] = []
    line = 1
    for chunk in chunks:
        # A CR at the very end may be half of a CRLF.
        cut = max(chunk.rfind(b"\n"), chunk.rfind(b"\r", 0, -1)) + 1
        if cut:
            block = b"".join([*pending, chunk[:cut]])
            yield line, block
            line += block.count(b"\n")
            if b"\r" in block:
                line += block.count(b"\r") - block.count(b"\r\n")
            pending.clear()
        pending.append(chunk[cut:])
        if sum(map(len, pending)) > longest:
            raise FormatError(f"{name}, line {line}: longer than the limit of {longest:,} bytes")
    if any(pending):
        yield line, b"".join(pending)
