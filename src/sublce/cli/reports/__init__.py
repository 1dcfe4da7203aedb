"""`--report` and `--summary`: a page for a person, and the same numbers for a program."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import sublce
from sublce.cli.messages import say
from sublce.errors import InputError

if TYPE_CHECKING:
    from sublce.text.text import Source

# Each file starts in a way of its own, so that a later run can replace it and spare any other.
PAGE_START = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="sublce">\n'
_SUMMARY_START = '{\n  "sublce": '


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(PAGE_START)).startswith((PAGE_START.encode(), _SUMMARY_START.encode()))


def _write(path: Path, content: str) -> None:
    from sublce.system.files import atomic_write

    with atomic_write(path) as file:
        file.write(content.encode())
    say(f"wrote {path}")


@dataclass(frozen=True)
class Reporting:
    report: Path | None
    summary: Path | None
    overwrite: bool

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.report, self.summary) if path]

    def check(
        self,
        given: Sequence[Path],
        inputs: Iterable[Sequence["Source"]],
        folder: Path | None = None,
        copies: Iterable[Path] = (),
    ) -> None:
        """Fail now, not after the work. The run will make `folder`, and write `copies` in it."""
        if not self.files:
            return
        from sublce.cli.output import outputs
        from sublce.text.opening import unread

        texts, taken = list(map(unread, inputs)), {path.resolve() for path in copies}
        taken |= {folder.resolve()} if folder else set()
        for path in self.files:
            if path == Path("-"):
                raise click.UsageError("--report and --summary each need the name of a file")
            if path.resolve() in taken:
                raise InputError(f"{path} would be written twice; choose another name")
            taken.add(path.resolve())
            outputs.refuse_inside(path, given)
            if not (folder and path.parent.resolve() == folder.resolve() and not folder.exists()):
                outputs.check_file(path, self.overwrite, _is_ours, *texts)

    def write_summary(self, numbers: Mapping[str, Any]) -> None:
        if self.summary:
            signed = {"sublce": sublce.__version__, **numbers}
            _write(self.summary, json.dumps(signed, indent=2) + "\n")

    def write_page(self, page: str) -> None:
        if self.report:
            _write(self.report, page)
