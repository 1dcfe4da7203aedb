"""The `sublce` command: arguments and printing only.

Nothing here imports Numba until a command runs, so that `--help` is instant.
"""

import contextlib
import gc
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import click

import sublce
from sublce.cli.commands import (
    build,
    dedup,
    demo,
    distance,
    info,
    mems,
    palindromes,
    query,
    runs,
    search,
    sort,
    tradeoff,
    verify,
)
from sublce.cli.messages import naming_flags, say, warn
from sublce.machine import leftovers

BAD_INPUT, INTERRUPTED = 1, 130


class _Commands(click.Group):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        for each in self.commands.values():
            each.callback = each.callback and naming_flags()(each.callback)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """In the order given, and with summaries that wrap where Click's would be cut off."""
        rows = [
            (name, each.get_short_help_str(sys.maxsize)) for name, each in self.commands.items()
        ]
        with formatter.section("Commands"):
            formatter.write_dl(rows)


@click.group(
    cls=_Commands,
    commands=[
        demo.demo,
        query.query,
        build.build,
        info.info,
        verify.verify,
        tradeoff.tradeoff,
        sort.sort,
        dedup.dedup,
        mems.mems,
        search.search,
        distance.distance,
        runs.runs,
        palindromes.palindromes,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(sublce.__version__, prog_name="sublce")
def command() -> None:
    """Longest common extensions in sublinear space, and the jobs that need them.

    Positions are 0-based and ranges are half-open. Results go to stdout, notes to stderr.

    \b
    Example:
      sublce query genome.fa chr1:0 chr2:100
    """


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextlib.contextmanager
def _notes_on_stderr() -> Iterator[None]:
    logger, handler = logging.getLogger("sublce"), _Notes()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(message)
            yield
    finally:
        logger.removeHandler(handler)


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return f"out of memory: {error}"
    return str(error)


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    try:
        with _notes_on_stderr(), command.make_context("sublce", list(arguments)) as context:
            command.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except BrokenPipeError:
        return 0
    except (ValueError, IndexError, TypeError, OSError, MemoryError) as error:
        say(f"error: {_reason(error)}")
        return BAD_INPUT
    return 0


def _leave(status: int) -> NoReturn:
    # Exiting the usual way would wait for any kernel that is still running on another thread.
    leftovers.remove_all()
    os._exit(status)


def _interrupted(*_: Any) -> NoReturn:
    _leave(INTERRUPTED)


def main() -> None:
    # A KeyboardInterrupt can be swallowed inside LLVM's callbacks, so the handler does the exiting.
    signal.signal(signal.SIGINT, _interrupted)
    # Importing Numba and compiling make many objects and little garbage.
    gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError:
        _leave(status)  # or Python would try again on its way out, and complain
    sys.exit(status)
