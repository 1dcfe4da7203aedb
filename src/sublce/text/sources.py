"""Where a text came from: what was asked, which files that meant, and what reading them found."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sublce.system.arrays import Bytes, Words
from sublce.system.mapping import by_reference
from sublce.system.urls import Url
from sublce.text.fields import EACH, Field, Steps

COMPRESSED_SUFFIXES = (".gz", ".gzip", ".bgz", ".bgzf", ".xz", ".lzma", ".bz2", ".zst", ".zstd")
# Text shrinks some 5 times, and gzip cannot shrink anything over 1,032 times.
MAX_EXPANSION = 2000
# The rules by which files are recognized and read. Those of releases 1.0.0 and 1.1.0 are rules 1.
RULES = 2


@dataclass(frozen=True)
class ReadOptions:
    """What the user asked for. `open_text` describes each."""

    format: str | None = None
    dtype: np.dtype[Any] | None = None
    field: Field = "text"
    skip_bad: bool = False
    encoding: str | None = None
    max_expansion: int = MAX_EXPANSION
    check: bool = True
    rules: int = RULES
    id_field: str | None = None
    has_own_field: bool = False  # whether the field came with the path, as in `FILE#FIELD`


@dataclass(frozen=True)
class File:
    """An input whose format is settled. As a str, it is what a message calls it."""

    path: Path  # absolute, so that a worker finds it too
    label: str  # the path as the user would type it
    name: str  # of its records and of its copy: the path within the folder that the user gave
    options: ReadOptions = ReadOptions()
    format: str = "raw"
    compression: str | None = None
    encoding: str = "utf-8"
    is_binary: bool = False  # whether it starts with what UTF-8 text does not hold
    size: int | None = None  # in bytes; None for a pipe
    folder: Path | None = None  # the one that the user gave, if the file was found in one
    held_out: bool = False  # whether it is of a dataset's test or validation split
    # The files that go with it, such as an index of its documents, by their suffixes.
    companions: Mapping[str, "File"] = dataclasses.field(default_factory=dict)
    # A pipe can be opened only once, so it stays open from the look at its start.
    pipe: Any = dataclasses.field(default=None, repr=False, compare=False)
    # A caller's table in memory is read as a file with no bytes, whose rows are here.
    table: Any = dataclasses.field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return self.label

    @property
    def is_pipe(self) -> bool:
        return self.size is None

    @property
    def given_path(self) -> Path:
        """A URL's label lacks its password and its query."""
        return self.path if isinstance(self.path, Url) else Path(self.label)

    @property
    def with_companions(self) -> list["File"]:
        return [self, *self.companions.values()]


class KeptRecords(NamedTuple):
    """Some of a file's records."""

    records: Words
    sizes: Words  # in bytes
    data: Bytes  # their UTF-8, end to end


@dataclass(frozen=True)
class Source(File):
    """A file that has been read, and what was found in it."""

    stamp: tuple[int, int] | None = None  # its size and time of change then
    records: int = 0
    dtype: np.dtype[Any] | None = None  # of its tokens
    bad_rows: int = 0
    first_bad: str = ""  # as in "line 2: field 'text' is not a string"
    paths: Sequence[Steps] = ()  # the ways from a row to its records, unless that is one key
    reached: Sequence[Steps] = ()  # those of them by which some record was found
    # With `paths`, the number of each record's row. Otherwise each record is a row of its own.
    rows: Words | None = dataclasses.field(default=None, repr=False, compare=False)
    # These two are `Batch.offsets` and `Batch.empty_rows`, kept for the format's writer.
    offsets: Words | None = dataclasses.field(default=None, repr=False, compare=False)
    empty_rows: Words | None = dataclasses.field(default=None, repr=False, compare=False)
    # Of a URL that streamed past: the records that have ranges, if they will be looked at again.
    excerpts: KeptRecords | None = dataclasses.field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, file: File, **findings: Any) -> "Source":
        settled = {each.name: getattr(file, each.name) for each in dataclasses.fields(File)}
        del settled["pipe"]
        return cls(**settled, **findings)

    @property
    def goes_through_a_list(self) -> bool:
        """Whether its rows are such as conversations."""
        return any(EACH in path for path in self.paths)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: by_reference(value) if isinstance(value, np.ndarray) else value
            for name, value in vars(self).items()
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "options" in state else vars(_from_release_1(state)))


def _from_release_1(state: dict[str, Any]) -> Source:
    """Its pickles have options and findings side by side, and those of 1.0.0 lack some."""
    stamp = state.get("stamp")
    asked = {
        name: state[name] for name in ("dtype", "field", "encoding", "skip_bad") if name in state
    }
    found = ("format", "compression", "stamp", "records", "dtype", "bad_rows", "first_bad")
    return Source(
        state["path"],
        str(state["path"]),
        state["name"],
        ReadOptions(format=state.get("asked_format"), rules=1, **asked),
        encoding=state["encoding"] or "utf-8",
        size=stamp[0] if stamp else None,
        offsets=state.get("starts"),
        empty_rows=state.get("empty_rows"),
        **{name: state[name] for name in found if name in state},
    )


def paths_of(files: Iterable[File]) -> list[Path]:
    """Of the files and their companions."""
    return [each.path for file in files for each in file.with_companions]


def folders_of(files: Iterable[File]) -> list[Path]:
    """The folders that the user gave."""
    return list(dict.fromkeys(file.folder for file in files if file.folder))


def recorded_reading(files: Sequence[File]) -> dict[str, Any]:
    """What a saved index keeps of how its text was read, so that `load` can read it so again."""
    # A field that came with one path is no field of the others.
    choices = (file.options for file in files)
    options = min(choices, key=lambda each: each.has_own_field, default=ReadOptions())
    return {
        "rules": options.rules,
        "format": options.format,
        "dtype": None if options.dtype is None else options.dtype.str,
        "field": options.field,
        "id_field": options.id_field,
        "skip_bad": options.skip_bad,
        "encoding": options.encoding,
    }
