"""A command's texts, read as its options say, with no option silently ignored."""

import glob
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import sublce
from sublce.cli.messages import wants_progress
from sublce.errors import InputError, Option
from sublce.formats import FORMATS
from sublce.system.urls import is_url

if TYPE_CHECKING:
    from sublce.text.sources import File
    from sublce.text.text import Text


def stdin_once(*paths: Path | None) -> None:
    if paths.count(Path("-")) > 1:
        raise click.UsageError("only one input can come from standard input (-)")


def is_missing(argument: str) -> bool:
    """Whether an argument cannot be a text. Any string is safe here, however long."""
    names = argument, argument.rpartition("#")[0]  # as in FILE#FIELD
    return not any(name == "-" or is_url(name) or _matches_a_file(name) for name in names)


def _matches_a_file(name: str) -> bool:
    is_pattern = "\0" not in name and any(glob.iglob(name, recursive=True))  # noqa: PTH207
    return is_pattern or os.path.lexists(name)


@dataclass(frozen=True)
class OptionGroup:
    """Options that are None unless the user gives them."""

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True)
class Reading(OptionGroup):
    format: str | None
    dtype: str | None
    field: tuple[str, ...] | None
    id_field: str | None
    skip_bad: bool | None
    encoding: str | None
    max_expansion: int | None
    check: bool | None

    @property
    def checks(self) -> bool:
        return self.check is not False

    def files(self, paths: Sequence[Path], saved: Path | None = None) -> list["File"]:
        """The files, unread. With a `saved` index or finder, as they were read for that."""
        stdin_once(*paths)
        corpus = sublce.Corpus(paths, **self.given())
        if saved is None:
            return corpus.files()
        from sublce.jobs.loading import files_for

        return files_for(saved, corpus)

    def other_files(
        self, own: "Reading", paths: Sequence[Path], saved: Path | None = None
    ) -> list["File"]:
        """Those of a second text, which is read as the first unless its `own` options differ."""
        from sublce.corpus.ids import with_ids_where_present

        files = replace(self, **own.given()).files(paths, saved)
        return with_ids_where_present(files) if self.id_field and not own.id_field else files

    def read(self, files: Sequence["File"], **cluster: Any) -> "Text":
        """For a caller that checks the use of the options itself."""
        from sublce.corpus.read import read_text
        from sublce.run.cluster import runner_for

        # Not every command has --threads.
        threads = click.get_current_context().params.get("threads")
        return read_text(files, runner_for(threads, wants_progress(), **cluster))

    def check_used(self, *texts: Sequence["File"]) -> None:
        """Each text is given as its files."""
        used = {name for files in texts for file in files for name in FORMATS[file.format].options}
        for name in ("field", "id_field", "skip_bad", "encoding"):
            if name in self.given() and name not in used:
                formats = [format for format, entry in FORMATS.items() if name in entry.options]
                raise InputError(
                    Option(name),
                    f" is for {', '.join(formats)}, but {texts[0][0]} is read as "
                    f"{texts[0][0].format}; drop it, or give ",
                    Option("format"),
                )

    def open(self, paths: Sequence[Path], saved: Path | None = None, **cluster: Any) -> "Text":
        files = self.files(paths, saved)
        self.check_used(files)
        return self.read(files, **cluster)

    def open_two(
        self, paths: Sequence[Path], other_paths: Sequence[Path], **cluster: Any
    ) -> tuple["Text", "Text"]:
        """Two texts to compare."""
        stdin_once(*paths, *other_paths)
        first, second = self.files(paths), self.files(other_paths)
        self.check_used(first, second)
        return self.read(first, **cluster), self.read(second, **cluster)
