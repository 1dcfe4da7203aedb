"""`--report` and `--summary`: a page for a person, and the same numbers for a program."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import sublce
from sublce.cli.messages import say
from sublce.errors import InputError
from sublce.system.access import access_for
from sublce.system.outputs import atomic_write, is_earlier_output

if TYPE_CHECKING:
    from sublce.text.sources import File

# Each file starts in a way of its own, so that a later run can replace it and spare any other.
PAGE_START = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="sublce">\n'
_SUMMARY_START = '{\n  "sublce": '


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(len(PAGE_START))
    return start.startswith((PAGE_START.encode(), _SUMMARY_START.encode())) and is_earlier_output(
        path
    )


@dataclass(frozen=True)
class Reporting:
    report: Path | None
    summary: Path | None
    overwrite: bool
    inputs: Sequence[Path] = ()  # which a report quotes, and so is no more open than

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.report, self.summary) if path]

    def checked(
        self, inputs: Sequence["File"], folder: Path | None = None, copies: Iterable[Path] = ()
    ) -> "Reporting":
        """Fail now, not after the work. The run will make `folder`, and write `copies` in it."""
        if not self.files:
            return self
        from sublce.cli.output import outputs

        taken = {path.resolve() for path in [*copies, *([folder] if folder else [])]}
        for path in self.files:
            if path == Path("-"):
                raise click.UsageError("--report and --summary each need the name of a file")
            if path.resolve() in taken:
                raise InputError(f"{path} would be written twice; choose another name")
            taken.add(path.resolve())
            if not (folder and path.parent.resolve() == folder.resolve() and not folder.exists()):
                outputs.check_file(path, self.overwrite, _is_ours, inputs)
        return replace(self, inputs=[file.path for file in inputs])

    def _write(self, path: Path, content: str) -> None:
        with atomic_write(path, access=access_for(path, self.inputs)) as file:
            file.write(content.encode())
        say(f"wrote {path}")

    def write_summary(self, numbers: Mapping[str, Any]) -> None:
        if self.summary:
            signed = {"sublce": sublce.__version__, **numbers}
            self._write(self.summary, json.dumps(signed, indent=2) + "\n")

    def write_page(self, page: str) -> None:
        if self.report:
            self._write(self.report, page)
