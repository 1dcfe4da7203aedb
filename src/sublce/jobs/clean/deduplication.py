"""One run from files to their cleaned copies. `clean` and the command differ in what they show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sublce.corpus.coerce import Input, read_input
from sublce.corpus.destination import Destination
from sublce.corpus.read import read_text
from sublce.corpus.write import Written, check_bytes_are_text, check_writable, write_copy
from sublce.errors import InputError, Option
from sublce.jobs.clean.editing import RangeEditor
from sublce.jobs.clean.rules import CutRules
from sublce.jobs.cleaned import Cleaned
from sublce.jobs.duplicates import finding, searching
from sublce.jobs.duplicates.forecast import check_space
from sublce.jobs.duplicates.wanted import Wanted
from sublce.notes import note
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Words
from sublce.system.files import GrowingArray
from sublce.text.sources import File
from sublce.text.text import Text

_DOCUMENTS_SAMPLED = 1000


@dataclass(frozen=True)
class Output:
    """Where the cleaned files go, and how they are made."""

    destination: Destination
    rules: CutRules
    end_token: int | None

    @property
    def key(self) -> object:
        """What a run must share with an earlier one, to continue it."""
        return self.destination.folder.resolve(), self.rules, self.end_token

    def check_files(self, corpus: Input, *others: Input) -> list[Path]:
        """Refuse all that can be told before the files are read. Returns the copies' paths."""
        files, *inputs = (
            each.sources if isinstance(each, Text) else each for each in (corpus, *others)
        )
        check_writable(files, self.rules.action, self.rules.dropping)
        return self.destination.check(files, [file for each in inputs for file in each])

    def check_symbols(self, text: Text) -> None:
        if self.rules.action == "cut":
            check_bytes_are_text(text)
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


def note_shared_files(sources: Sequence[File], against: Text) -> None:
    theirs = {source.path.resolve() for source in against.sources}
    if shared := [source for source in sources if source.path.resolve() in theirs]:
        note(f"{shared[0]} is also in ", Option("against"), ", so all of it matches")


class Deduplication:
    """Making one reads and checks the corpus. Then take all of `batches`, and then `write`.

    With `revisited`, the caller will come back to the `edges` and their symbols, even if there is
    no output.
    """

    def __init__(
        self,
        corpus: Input,
        wanted: Wanted,
        runner: Runner,
        output: Output | None,
        revisited: bool = False,
    ) -> None:
        self._runner, self._output = runner, output
        self._edges = GrowingArray(np.int64) if output or revisited else None
        self.edges: Words = np.zeros(0, np.int64)  # each range's start and end in the whole text
        self.ranges = self.repeated = 0
        if not isinstance(corpus, Text):
            check_space(corpus, wanted, runner, output.destination.folder if output else None)
            # A pipe cannot be read twice, so it is stored if its symbols will be wanted again.
            needs_storing = revisited and any(file.is_pipe for file in corpus)
            if needs_storing or not finding.streams(corpus, wanted):
                corpus = read_text(corpus, runner)
        if output:
            # Files that stream past hold characters, which these checks have nothing against.
            if isinstance(corpus, Text) or output.end_token is not None:
                corpus = read_input(corpus, runner)
                output.check_symbols(corpus)
            output.destination.prepare(
                corpus.sources if isinstance(corpus, Text) else corpus, runner
            )
        self.text, ranges = searching.find_ranges(corpus, wanted, runner)
        self._batches = (searching.as_table(self.text, wanted.against, some) for some in ranges)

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

    def cleaned(self, done: Written) -> Cleaned:
        found = len(self.text.names), len(self.text), self.ranges, self.repeated
        return Cleaned(*found, done.changed, done.dropped, done.removed, done.files)

    def write(self) -> Written:
        output, edges = self._output, self._runner.share(self.edges)
        assert output is not None
        editor = RangeEditor(self.text.kind, edges, output.rules, output.end_token)
        return write_copy(self.text, output.destination, editor, self._runner)
