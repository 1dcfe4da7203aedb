"""One run from files to their cleaned copies. `clean` and the command differ in what they show."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sublce.errors import InputError, Option
from sublce.jobs.duplicates import finding, searching
from sublce.jobs.duplicates.forecast import check_space
from sublce.jobs.duplicates.wanted import Wanted
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Words
from sublce.system.files import GrowingArray
from sublce.text import cleaning
from sublce.text.cut_rules import CutRules
from sublce.text.opening import read_sources, unread
from sublce.text.sources import refuse_irregular
from sublce.text.stream import note
from sublce.text.targets import (
    check_capable,
    check_understood,
    files_written,
    make_folders,
    refuse_as_folder,
    refuse_packed,
    targets_in,
)
from sublce.text.text import Source, Text

_DOCUMENTS_SAMPLED = 1000


@dataclass(frozen=True)
class Output:
    """Where the cleaned files go, and how they are made."""

    folder: Path
    rules: CutRules
    end_token: int | None

    @property
    def key(self) -> object:
        """What a run must share with an earlier one, to continue it."""
        return self.folder.resolve(), self.rules, self.end_token

    def targets(self, text: Text, *others: Text) -> list[Path]:
        targets = targets_in(self.folder, text, *others)
        # An earlier run's files are replaced, so that a failed one can simply be run again.
        refuse_irregular(files_written(text, targets))
        return targets

    def check_names(self, *inputs: Text | Sequence[Source]) -> list[Path]:
        """Refuse all that the names of the corpus's files, and of any others, tell. The targets."""
        refuse_as_folder(self.folder)
        text, *others = (each if isinstance(each, Text) else unread(each) for each in inputs)
        # A file that is raw by its name may yet be known by its content.
        check_capable((each for each in text.sources if each.format != "raw"), self.rules)
        return self.targets(text, *others)

    def check_symbols(self, text: Text) -> None:
        for source in text.sources:
            refuse_packed(source)
        self.rules.check_kind(text.kind)
        if self.end_token is not None:
            _check_end_token(text, self.end_token)
        elif self.rules.action == "cut":
            _suggest_end_token(text)


def _check_end_token(text: Text, token: int) -> None:
    if text.kind != "integers":
        raise InputError(
            Option("end_token"), f" is for token files, but this text holds {text.kind}"
        )
    if not any((piece == token).any() for piece in text.stored.pieces()):
        raise InputError(Option("end_token", token), " is nowhere in the text; check its ID")


def _suggest_end_token(text: Text) -> None:
    if len(text) and {each.format for each in text.sources} <= {"megatron", "datatrove", "dolma"}:
        ends = text.bounds[1:_DOCUMENTS_SAMPLED]
        last = set(text.stored.items_at(ends[ends > 0] - 1).tolist())
        if len(last) == 1 and len(ends) > 1:
            token = last.pop()
            note(
                f"documents end in {token}, which may be cut; ",
                Option("end_token", token),
                " keeps it",
            )


def note_shared_files(sources: Sequence[Source], against: Text) -> None:
    theirs = {source.path.resolve() for source in against.sources}
    if shared := [source.path for source in sources if source.path.resolve() in theirs]:
        note(f"{shared[0]} is also in ", Option("against"), ", so all of it matches")


class Deduplication:
    """Making one reads and checks the corpus. Then take all of `batches`, and then `write`.

    `check` may refuse the corpus before the long work. With `revisited`, the caller will come back
    to the `edges` and their symbols, even if there is no output.
    """

    def __init__(
        self,
        corpus: Text | Sequence[Source],
        wanted: Wanted,
        runner: Runner,
        output: Output | None,
        check: Callable[[Text], object] = lambda _: None,
        revisited: bool = False,
    ) -> None:
        self._runner, self._output = runner, output
        self._edges = GrowingArray(np.int64) if output or revisited else None
        self.edges: Words = np.zeros(0, np.int64)  # each range's start and end in the whole text
        self.ranges = self.repeated = 0
        if not isinstance(corpus, Text):
            check_space(corpus, wanted, runner, output.folder if output else None)
            # A pipe cannot be read twice, so it is stored if its symbols will be wanted again.
            needs_storing = revisited and not all(each.path.is_file() for each in corpus)
            if needs_storing or not finding.streams(corpus, wanted):
                corpus = read_sources(corpus, runner)[0]
        # When files stream past, reading is the long work, so their names are checked before it.
        known = corpus if isinstance(corpus, Text) else unread(corpus, "characters")
        check(known)
        if output:
            output.check_symbols(known)
            if known is not corpus:
                make_folders(output.folder, output.targets(known), runner)
        self.text, ranges = searching.find_ranges(corpus, wanted, runner)
        self._batches = (searching.as_table(self.text, wanted.against, some) for some in ranges)
        if output:
            others = [] if wanted.against is None else [wanted.against]
            self._targets = output.targets(self.text, *others)
            check_understood(self.text, self.text.sources[0].asked_format)
            check_capable(self.text.sources, output.rules)
            make_folders(output.folder, self._targets, runner)

    def batches(self) -> Iterator[Array]:
        """The rows of `duplicates`."""
        for rows in self._batches:
            self.ranges += len(rows)
            self.repeated += int((rows["end"] - rows["start"]).sum())
            if self._edges is not None:
                ranges = np.column_stack([rows["start"], rows["end"]])
                self._edges.append((ranges + self.text.bounds[rows["record"], None]).ravel())
            yield rows
        if self._edges is not None:
            self.edges = self._edges.finish()

    def write(self) -> cleaning.Written:
        output = self._output
        assert output is not None
        return cleaning.write_cleaned(
            self.text, self.edges, self._targets, self._runner, output.end_token, output.rules
        )
