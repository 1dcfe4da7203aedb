"""Notes, warnings and errors. Each is one line, whatever a user's file or its name holds."""

import collections
import contextlib
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import click

from sublce.errors import InputError, Message, Option

# "against-" while the text of --against is read, so that messages say --against-field, and so on.
_PREFIX: ContextVar[str] = ContextVar("prefix", default="")


def one_line(text: str) -> str:
    """`text` with tabs, line ends and other unprintable characters as escapes."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def say(message: str) -> None:
    print(f"sublce: {one_line(message)}", file=sys.stderr, flush=True)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def _flag(option: Option) -> str | None:
    """The option as it is typed, if the running command has a flag for it."""
    context = click.get_current_context(silent=True)
    parameters = context.command.params if context else []
    flags = {flag.lstrip("-"): flag for each in parameters for flag in each.opts if flag[0] == "-"}
    name = option.name.replace("_", "-")
    flag = flags.get(_PREFIX.get() + name) or flags.get(name)
    if flag is None or option.value is None or option.value is True:
        return flag
    return f"{flag} {option.value}"


def with_flags(message: object) -> str:
    return message.spelled(_flag) if isinstance(message, Message) else str(message)


@contextlib.contextmanager
def naming_flags(prefix: str = "") -> Iterator[None]:
    """Spell the options in messages as flags, preferring those that start with `prefix`."""
    token = _PREFIX.set(prefix)
    try:
        yield
    except Message as error:
        raise InputError(with_flags(error)) from None
    finally:
        _PREFIX.reset(token)


def warn(message: object) -> None:
    say(f"warning: {with_flags(message)}")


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
