"""Benchmarks' files, as they are downloaded, read as one text with a record for each item."""

import itertools
import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sublce.corpus.coerce import Input, files_of, read_input
from sublce.corpus.read import shards_of
from sublce.corpus.unreadable import require_text
from sublce.errors import InputError, Option, counted
from sublce.formats import FORMATS
from sublce.formats.base import Shard, fields_in
from sublce.jobs.cleaned import names_of_rows
from sublce.run.runner import Runner
from sublce.text.fields import EACH, spelled, steps_of
from sublce.text.names import InFields, parts_of
from sublce.text.sources import File
from sublce.text.text import Text
from sublce.text.words import require_words

# A benchmark's field is the first of these that it has.
USUAL_FIELDS = ("text", "question", "prompt", "problem", "instruction", "input", "query")


def _is_plain(file: File) -> bool:
    options = file.options
    is_text = file.format in ("raw", "text", "lines") and not file.is_binary
    return is_text and options.format is None and options.dtype is None


def _is_joined(file: File) -> bool:
    return file.options.has_own_field and isinstance(file.options.field, tuple)


def _usual_field(file: File, tried: Sequence[str]) -> str | None:
    paths = fields_in(file)
    for name, path in itertools.product(tried, paths):
        # A key that holds an object is chosen too, since the reader's error then offers the path.
        for candidate in (path, str(steps_of(path)[0])):
            if candidate.casefold() == name.casefold():
                return candidate
    # One JSON object has its rows in some list. There, `text` is more often an answer's.
    for name, path in itertools.product(USUAL_FIELDS[1:], paths if file.format == "json" else ()):
        if path.casefold().endswith(f"[].{name}"):
            return path
    return None


def as_benchmarks(files: Sequence[File], tried: Sequence[str] = USUAL_FIELDS) -> list[File]:
    """The files, set to be read as items. A table takes the first field in `tried` that it has."""
    settled, chosen = [], defaultdict[tuple[object, object], list[File]](list)
    for file in files:
        has_fields = "field" in FORMATS[file.format].options
        if has_fields and tried and not file.options.has_own_field:
            field = _usual_field(file, tried) or file.options.field
            if field != file.options.field:
                chosen[file.folder or file.path, field].append(file)
            settled.append(replace(file, options=replace(file.options, field=field)))
        else:
            settled.append(replace(file, format="lines") if _is_plain(file) else file)
    for (_, taken), (first, *alike) in chosen.items():
        more = f" and {counted(len(alike), 'more files')}" if alike else ""
        logging.getLogger("sublce").info("the items of %s%s are the field %r", first, more, taken)
    return settled


def _joined(names: InFields, strings: Sequence[str]) -> list[tuple[str, str]]:
    """The fields of one row are one item, or those of one element if all go through a list."""
    paths = [names.paths[number] for number in set(names.path_numbers.tolist())]
    alike = itertools.takewhile(lambda steps: len(set(steps)) == 1, zip(*paths, strict=False))
    shared = tuple(steps[0] for steps in alike)
    indices = names.indices.reshape(len(strings), -1)[:, : shared.count(EACH)].tolist()
    rows, parts = names_of_rows(names), defaultdict[tuple[int, ...], list[int]](list)
    for record, row in enumerate(names.numbers.tolist()):
        parts[row, *indices[record]].append(record)
    return [
        (
            f"{rows[own[0]]}:{spelled(shared, place)}" if place else rows[own[0]],
            "\n".join(strings[record] for record in own),
        )
        for (_, *place), own in parts.items()
    ]


def _items_in(shard: Shard, names: Sequence[str]) -> list[tuple[str, str]]:
    """The name and the text of each. A blank line is no item."""
    assert shard.stored is not None
    data = b"".join(block.data for block in shard.stored.blocks)
    spans = itertools.pairwise(shard.stored.bounds.tolist())
    strings = [data[start:end].decode(errors="surrogatepass") for start, end in spans]
    if isinstance(names, InFields) and strings and _is_joined(shard.source):
        return _joined(names, strings)
    items = zip(names, strings, strict=True)
    return [each for each in items if each[1].strip() or not _is_plain(shard.source)]


def read_benchmarks(given: Input, runner: Runner) -> Text:
    """`given` is a text, or what `as_benchmarks` made of some files."""
    require_text(files_of(given))
    text = read_input(given, runner)
    require_words(text.kind, "contamination")
    changes = (_is_joined(each) or _is_plain(each) for each in text.sources)
    if text.kind != "characters" or not any(changes):
        return text
    by_file = list(map(_items_in, shards_of(text), parts_of(text.names)))
    items = list(itertools.chain(*by_file))
    regrouped = Text.of([string for _, string in items], [name for name, _ in items])
    regrouped.sources = [
        replace(source, records=len(own)) for source, own in zip(text.sources, by_file, strict=True)
    ]
    return regrouped


def no_usable_item(file: File | None, min_words: int) -> InputError:
    """Nothing of such a benchmark would be checked, and the corpus would pass for clean."""
    fields = fields_in(file) if file and not file.is_pipe else []
    return InputError(
        f"{file or 'the benchmark'} has no item with as many words as ",
        Option("min_words", min_words),
        f"; give it as FILE#FIELD, with one of its fields: {', '.join(fields)}" if fields else "",
    )
