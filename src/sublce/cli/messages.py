"""Lines for people, which nothing from a user's file can break."""

import collections
import contextlib
import sys
from collections.abc import Iterator
from typing import Any


def one_line(text: str) -> str:
    """`text` with tabs, line ends and other unprintable characters as escapes."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def say(message: str) -> None:
    print(f"sublce: {one_line(message)}", file=sys.stderr, flush=True)


def warn(message: object) -> None:
    say(f"warning: {message}")


def wants_progress() -> bool:
    return sys.stderr.isatty()


@contextlib.contextmanager
def outlasting_the_pipe(batches: Iterator[Any], needed: bool) -> Iterator[Iterator[Any]]:
    """If the batches are `needed` for a file too, run them to their end even when stdout closes."""
    try:
        yield batches
    except BrokenPipeError:
        if not needed:
            raise
        collections.deque(batches, maxlen=0)
