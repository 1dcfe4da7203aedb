"""A command's texts, read as its options say, with no option silently ignored."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import sublce
from sublce.cli.messages import wants_progress, warn
from sublce.errors import InputError, Option

if TYPE_CHECKING:
    from sublce.text.text import Source, Text

_USED_BY = {
    "field": ("jsonl", "parquet", "arrow"),
    "skip_bad": ("jsonl", "lines", "parquet", "arrow"),
    "encoding": ("text", "lines", "jsonl", "fasta", "fastq"),
}


def stdin_once(*paths: Path | None) -> None:
    if paths.count(Path("-")) > 1:
        raise click.UsageError("only one input can come from standard input (-)")


def is_missing(argument: str) -> bool:
    """Whether an argument cannot be a text. Any string is safe here, however long."""
    return argument != "-" and not os.path.lexists(argument)


def _note_indexes(paths: Sequence[Path]) -> None:
    from sublce.index.container import is_index

    for path in filter(is_index, filter(Path.is_file, paths)):
        warn(
            f"{path} is an index, but is read as a text; an index holds no text of its own, "
            "so give the files that it was built from"
        )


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
    skip_bad: bool | None
    encoding: str | None
    max_expansion: int | None

    def sources(self, paths: Sequence[Path]) -> list["Source"]:
        """The files, unread."""
        from sublce.text.opening import sources_of

        _note_indexes(paths)
        return sources_of(paths, **self.given())

    def read(self, paths: Sequence[Path], **cluster: Any) -> "Text":
        """`open`, for a caller that checks the use of the options itself."""
        _note_indexes(paths)
        # Not every command has --threads.
        threads = click.get_current_context().params.get("threads")
        return sublce.open_text(
            paths, **self.given(), threads=threads, progress=wants_progress(), **cluster
        )

    def check_used(self, *texts: "Text") -> None:
        from sublce.text.sources import label_of

        sources = [source for text in texts for source in text.sources]
        for name, formats in _USED_BY.items():
            if name in self.given() and not any(source.format in formats for source in sources):
                raise InputError(
                    Option(name),
                    f" is for {', '.join(formats)}, but {label_of(texts[0])} is read as "
                    f"{sources[0].format}; drop it, or give ",
                    Option("format"),
                )

    def open(self, paths: Sequence[Path], **cluster: Any) -> "Text":
        stdin_once(*paths)
        text = self.read(paths, **cluster)
        self.check_used(text)
        return text

    def open_two(
        self, paths: Sequence[Path], other_paths: Sequence[Path], **cluster: Any
    ) -> tuple["Text", "Text"]:
        """Two texts to compare."""
        stdin_once(*paths, *other_paths)
        first, second = self.read(paths, **cluster), self.read(other_paths, **cluster)
        self.check_two(first, second)
        return first, second

    def check_two(self, first: "Text", second: "Text") -> None:
        from sublce.text.sources import label_of

        self.check_used(first, second)
        for tokens, other in ((first, second), (second, first)):
            if (
                tokens.kind == "integers"
                and tokens._item_type.itemsize > 1
                and other.kind == "bytes"
            ):
                warn(
                    f"{label_of(tokens)} holds tokens, but {label_of(other)} is read as bytes; "
                    "if it is tokens too, give --dtype"
                )
