"""The library's errors name Python arguments. This puts the flags that the user typed instead."""

import re
from collections.abc import Iterable

import click

# Each group holds names of arguments. A phrase must start the message, and all else is left as it
# is, so that a file or a value is never rewritten for looking like a name.
_PHRASES = (
    r"(\w+) (?:must|needs DNA)\b",
    r"(\w+=\S+) (?:is too small|needs a prime)(?:.* at (tau=\d+))?",
    r"(lce_back) needs an index built with (backward=True)",
    r"matching against FASTA without (literal)",
    r"(method '[\w-]+') has no option ('\w+')(?:; its options are (.*))?",
    r"only (the method '[\w-]+') builds",
)
_ARGUMENT = re.compile(r"(?:the )?'?(\w+)'?(?:=True|[= ]'?([^']+)'?)?")


def _flags(commands: Iterable[click.Command]) -> dict[str, str]:
    names = (name for command in commands for option in command.params for name in option.opts)
    flags = {name.lstrip("-").replace("-", "_"): name for name in names if name.startswith("-")}
    return flags | {"lce_back": flags["backward"]}


def _as_typed(arguments: str, flags: dict[str, str]) -> str:
    """Arguments with no flag are dropped: they are of no use to someone at the command line."""
    parsed = filter(None, map(_ARGUMENT.fullmatch, arguments.split(", ")))
    typed = (f"{flags[found[1]]} {found[2] or ''}" for found in parsed if found[1] in flags)
    return ", ".join(map(str.rstrip, typed)) or arguments


def with_flags(message: str, commands: Iterable[click.Command]) -> str:
    flags = _flags(commands)
    for phrase in _PHRASES:
        if found := re.match(phrase, message):
            for group in range(found.lastindex or 0, 0, -1):
                start, end = found.span(group)
                message = message[:start] + _as_typed(found[group], flags) + message[end:]
            break
    return message
