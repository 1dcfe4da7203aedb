"""The options that commands share, so that each has one name, unit and default."""

import contextlib
import functools
import importlib
from collections.abc import Callable, Iterator
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from types import ModuleType
from typing import Any, cast

import click

from sublce.cli.inputs.reading import OptionGroup, Reading
from sublce.cli.messages import wants_progress
from sublce.errors import InputError
from sublce.formats import FORMATS
from sublce.methods import NAMES
from sublce.reports.files import Reporting
from sublce.system.urls import location

Decorator = Callable[[Callable[..., None]], Callable[..., None]]
_CONNECT_SECONDS = 10


def as_path(argument: str) -> Path:
    """An empty name is most often an unset variable, and Path would take it for this folder."""
    if not argument:
        raise click.UsageError("the name of a file is empty")
    return location(argument)


class _Path(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        # The library checks that it is readable, so a missing file is bad input and not bad usage.
        return as_path(value)


PATH = _Path()


def _bundle(name: str, cls: Any, *options: Decorator, prefix: str = "") -> Decorator:
    """Pass `options` to the command as one argument `name`, an instance of the dataclass `cls`.

    Each option is named `prefix` and then its field.
    """

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(function)
        def bundled(**given: Any) -> None:
            names = [field.name for field in fields(cls) if field.default is MISSING]
            values = {name: given.pop(prefix + name, None) for name in names}
            function(**given, **{name: cls(**values)})

        return functools.reduce(
            lambda inner, option: option(inner), options[::-1], cast(Callable[..., None], bundled)
        )

    return decorate


@dataclass(frozen=True)
class Building(OptionGroup):
    method: str | None
    tau: int | None
    max_bytes: str | None
    seed: int | None
    lanes: int | None
    long_lce: bool | None
    build_space: str | None
    eps: float | None


def extra(module: str, name: str) -> ModuleType:
    """Import a module that comes with the package's extra `name`."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"this needs the {name} extra: pip install '.[{name}]' in sublce's folder"
        ) from None


@dataclass(frozen=True)
class Distributing:
    scheduler: str | None
    work_dir: Path | None

    @contextlib.contextmanager
    def connect(self, threads: int | None, resumes: bool = False) -> Iterator[dict[str, Any]]:
        """The `client` and `work_dir` to pass on. A local cluster has a process for each thread.

        A command that `resumes` has a use for --work-dir on one machine too.
        """
        if self.scheduler is None:
            if self.work_dir is not None and not resumes:
                raise click.UsageError("--work-dir goes with --scheduler")
            yield {}
            return
        distributed = extra("distributed", "dask")
        if self.scheduler == "local":
            extra("cryptography", "dask")
            from sublce.run.local_cluster import local_client
            from sublce.run.runner import Runner

            connection = local_client(Runner(threads).threads)
        else:
            try:
                connection = distributed.Client(self.scheduler, timeout=_CONNECT_SECONDS)
            except ValueError:
                raise InputError(
                    "--scheduler must be local, or an address such as tcp://HOST:8786; "
                    f"not {self.scheduler!r}"
                ) from None
        with connection as client:
            yield {"client": client, "work_dir": self.work_dir}


_READING: dict[str, dict[str, Any]] = {
    "format": {
        "type": click.Choice(list(FORMATS), case_sensitive=False),
        "help": "The format of the input. Default: from each file's name and first bytes.",
    },
    "dtype": {"metavar": "TYPE", "help": "The integer type of a raw token file, such as uint16."},
    "field": {
        "metavar": "NAME",
        "multiple": True,
        "callback": lambda _context, _option, given: given or None,
        "help": "Where the text is, such as meta.title or messages[].content. It may be repeated. "
        "Default: text.",
    },
    "id-field": {
        "metavar": "NAME",
        "help": "Name each row by this field, such as id. Default: by its file and number.",
    },
    "skip-bad": {
        "is_flag": True,
        "default": None,
        "help": "Pass over rows that are malformed, or whose field is null or missing.",
    },
    "encoding": {
        "metavar": "NAME",
        "help": "The encoding, unless a byte-order mark gives it. Default: UTF-8.",
    },
    "max-expansion": {
        "type": int,
        "metavar": "RATIO",
        "help": "Refuse a file that decompresses to over RATIO times its size. Default: 2000.",
    },
}
reading = _bundle(
    "reading",
    Reading,
    *(click.option(f"--{name}", **how) for name, how in _READING.items()),
    click.option(
        "--check/--no-check",
        default=None,
        help="Check that a packed text is whole, and a saved index is of this text. Default: yes.",
    ),
)


def _reading_for(side: str) -> Decorator:
    """The same options for the files of a second text."""
    flags: dict[str, dict[str, Any]] = {
        f"--{side}-{name}": how | {"help": f"For --{side}. Default: as --{name}."}
        for name, how in _READING.items()
    }
    each = (click.option(flag, **how) for flag, how in flags.items())
    return _bundle(f"{side}_reading", Reading, *each, prefix=f"{side}_")


against_reading, items_reading = _reading_for("against"), _reading_for("items")
matches_reading = _reading_for("matches")
building = _bundle(
    "building",
    Building,
    click.option(
        "--method", type=click.Choice(NAMES), help="Default: auto, which is always exact."
    ),
    click.option("--tau", type=int, help="In symbols. A larger tau makes a smaller, slower index."),
    click.option(
        "--max-bytes", metavar="SIZE", help="Pick tau so that the index fits, such as 64MB."
    ),
    click.option("--seed", type=int, help="Fix the randomness."),
    click.option("--lanes", type=int, help="How many 61-bit hashes make up one fingerprint."),
    click.option(
        "--long-lce/--no-long-lce", default=None, help="Force or forbid the long-LCE structure."
    ),
    click.option(
        "--build-space", type=click.Choice(["sublinear", "linear"]), help="For deterministic."
    ),
    click.option("--eps", type=float, help="For derandomized; between 0 and 1."),
)
distributing = _bundle(
    "distributing",
    Distributing,
    click.option(
        "--scheduler", metavar="ADDRESS", help="A Dask scheduler, or 'local' to start one."
    ),
    click.option(
        "--work-dir",
        type=PATH,
        metavar="FOLDER",
        help="Scratch space that all workers share. A dedup that is stopped continues from it.",
    ),
)
texts = click.argument("paths", metavar="TEXT...", nargs=-1, required=True, type=PATH)
threads = click.option("--threads", type=int, help="Default: every core, within any CPU quota.")
output_file = click.option(
    "-o", "--output", type=PATH, required=True, metavar="FILE", help="Where to save it."
)
saved_index = click.option(
    "--index", "index_path", type=PATH, metavar="FILE", help="Use this saved index."
)
both_strands = click.option(
    "--both-strands", is_flag=True, help="Also match the reverse complement."
)
literal = click.option(
    "--literal",
    is_flag=True,
    help="Match each letter with itself: N with N, and U not with T.",
)
mask_unknown = click.option(
    "--mask-unknown", is_flag=True, help="Let unknown letters match nothing, as in FASTA of bases."
)
plot = click.option(
    "--plot", type=PATH, metavar="PICTURE", help="Also draw it, to a .png, .svg or .pdf file."
)
overwrite = click.option(
    "--overwrite", is_flag=True, help="Replace a file that is in the way, unless it is an input."
)
reporting = _bundle(
    "reporting",
    Reporting,
    click.option("--report", type=PATH, metavar="FILE.html", help="Write a page about the run."),
    click.option("--summary", type=PATH, metavar="FILE.json", help="Write the run's numbers."),
    overwrite,
)
removed = click.option(
    "--removed",
    type=PATH,
    metavar="FILE.jsonl",
    help="With -o, list each dropped row, with the reason and its source.",
)


def min_length(help: str = "The shortest to report, in symbols.", **settings: Any) -> Decorator:
    return click.option("-l", "--min-length", type=int, help=help, **settings)


def mismatches(name: str, help: str, **settings: Any) -> Decorator:
    """`name` is that of the Python argument."""
    return click.option("-k", "--mismatches", name, type=int, help=help, **settings)


def output_format(*others: str) -> Decorator:
    return click.option(
        "--output-format",
        type=click.Choice(["tsv", *others], case_sensitive=False),
        default="tsv",
        show_default=True,
        help="The format of the results.",
    )


def running(threads: int | None) -> dict[str, Any]:
    return {"threads": threads, "progress": wants_progress()}
