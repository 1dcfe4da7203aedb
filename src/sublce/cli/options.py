"""The options that commands share, so that each has one name, unit and default."""

import contextlib
import functools
import importlib
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

import click

import sublce
from sublce.cli.messages import wants_progress
from sublce.methods import NAMES
from sublce.text.formats import MODULES

if TYPE_CHECKING:
    from sublce.text.text import Text

Decorator = Callable[[Callable[..., None]], Callable[..., None]]
# Whether a path is readable is left to the library, so that it is bad input and not bad usage.
PATH = click.Path(path_type=Path, readable=False)
_CONNECT_SECONDS = 10


def _bundle(name: str, cls: Any, *options: Decorator) -> Decorator:
    """Options that reach the command as one dataclass."""

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(function)
        def bundled(**given: Any) -> None:
            values = {field.name: given.pop(field.name) for field in fields(cls)}
            function(**given, **{name: cls(**values)})

        return functools.reduce(
            lambda inner, option: option(inner), options[::-1], cast(Callable[..., None], bundled)
        )

    return decorate


@dataclass(frozen=True)
class Reading:
    format: str | None
    dtype: str | None
    field: str
    encoding: str | None

    def open(self, paths: Sequence[Path], **cluster: Any) -> "Text":
        return sublce.open_text(paths, **asdict(self), progress=wants_progress(), **cluster)


@dataclass(frozen=True)
class Building:
    method: str | None
    tau: int | None
    max_bytes: str | None
    seed: int | None
    lanes: int | None
    long_lce: bool | None
    build_space: str | None
    eps: float | None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


def extra(module: str, name: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(f"this needs the {name} extra: pip install 'sublce[{name}]'") from None


@dataclass(frozen=True)
class Distributing:
    scheduler: str | None
    work_dir: Path | None

    @contextlib.contextmanager
    def connect(self, threads: int | None) -> Iterator[dict[str, Any]]:
        """The `client` and `work_dir` to pass on. A local cluster has a process for each thread."""
        if self.scheduler is None:
            if self.work_dir is not None:
                raise click.UsageError("--work-dir goes with --scheduler")
            yield {}
            return
        from sublce.machine.runner import Runner

        distributed = extra("distributed", "dask")
        with contextlib.ExitStack() as stack:
            address = self.scheduler
            if address == "local":
                local = distributed.LocalCluster(
                    n_workers=Runner(threads).threads,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    # Dask would count the mapped text as a worker's own memory, and kill it.
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
                address = stack.enter_context(local)
            client = stack.enter_context(distributed.Client(address, timeout=_CONNECT_SECONDS))
            yield {"client": client, "work_dir": self.work_dir}


reading = _bundle(
    "reading",
    Reading,
    click.option(
        "--format",
        type=click.Choice(list(MODULES), case_sensitive=False),
        help="Default: from each file's name.",
    ),
    click.option("--dtype", help="The integer type of a raw token file, such as uint16."),
    click.option(
        "--field", default="text", show_default=True, help="The JSON field with the text."
    ),
    click.option("--encoding", help="Of text with no byte-order mark. Default: UTF-8."),
)
building = _bundle(
    "building",
    Building,
    click.option(
        "--method", type=click.Choice(NAMES), help="Default: auto, which is always exact."
    ),
    click.option(
        "--tau", type=int, help="The trade-off, in symbols: larger is smaller and slower."
    ),
    click.option(
        "--max-bytes", metavar="SIZE", help="Pick tau so that the index fits, such as 64MB."
    ),
    click.option("--seed", type=int, help="Fix the randomness."),
    click.option("--lanes", type=int, help="Fingerprints to a tuple, for the fingerprint methods."),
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
        "--work-dir", type=PATH, metavar="FOLDER", help="Scratch space that all workers share."
    ),
)
texts = click.argument("paths", metavar="TEXT...", nargs=-1, required=True, type=PATH)
threads = click.option("--threads", type=int, help="Default: every core.")
both_strands = click.option(
    "--both-strands", is_flag=True, help="Also match the reverse complement."
)
plot = click.option(
    "--plot", type=PATH, metavar="PICTURE", help="Also draw it, such as to out.png."
)


def min_length(**default: Any) -> Decorator:
    return click.option(
        "-l", "--min-length", type=int, help="In symbols.", **(default or {"required": True})
    )


def output_format(*others: str) -> Decorator:
    return click.option(
        "--output-format", type=click.Choice(["tsv", *others]), default="tsv", show_default=True
    )


def job(threads: int | None) -> dict[str, Any]:
    return {"threads": threads, "progress": wants_progress()}
