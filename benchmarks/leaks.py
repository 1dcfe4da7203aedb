"""Real items planted in a corpus: how many are removed, and how fast, beside decon."""

import json
import random
import re
import shutil
import tempfile
import unicodedata
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import MB, Table, best_by_turns, command, process

_PLANTS_OF_A_KIND, _LEAST_WORDS, _LENGTH = 500, 10, 100
_PROMPT_WORDS, _OWN_WORDS = 60, 20
_WORD = re.compile(r"[^\W_]+")
# It only detects, since it would write its cleaned copy with gzip, which is slow.
_DECON = "import sys, decon; decon.detect(decon.Config(*sys.argv[1:], worker_threads=1))"


def _reformatted(item: str) -> str:
    """As a web page might have it: other case, quotes, line ends and normal form, and markup."""
    wrapped = re.sub(r"(.{40}) ", "\\1\n> ", " ".join(item.upper().split()))
    return unicodedata.normalize("NFD", f"**Q:** {wrapped}".replace("'", "\u2019"))


def _every_tenth_word_changed(item: str) -> str:
    numbers = iter(range(1, len(item) + 1))
    return _WORD.sub(lambda word: word[0] if next(numbers) % 10 else "something", item)


_KINDS: dict[str, Callable[[str], str]] = {
    "verbatim": str,
    "reformatted": _reformatted,
    "every tenth word changed": _every_tenth_word_changed,
}


def _rows_in(folder: Path) -> list[dict]:
    files = sorted(folder.rglob("*.jsonl"))
    return [json.loads(line) for path in files for line in path.read_bytes().splitlines()]


def _save(path: Path, rows: list[dict]) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows), "utf-8")


def _plant(documents: list[str], items: list[str]) -> dict[str, set[int]]:
    """Put an item between two lines of some documents. Returns those documents, for each kind."""
    chance, planted = random.Random(0), {}
    free = chance.sample(range(len(documents)), len(documents))
    for kind, changed in _KINDS.items():
        # An item must be long enough to be checked, or to have a tenth word.
        least = _LEAST_WORDS if changed is _every_tenth_word_changed else 5
        suitable = [item for item in items if len(_WORD.findall(item)) >= least]
        planted[kind] = set()
        for item in chance.sample(suitable, min(len(suitable), _PLANTS_OF_A_KIND)):
            planted[kind].add(number := free.pop())
            lines = documents[number].split("\n")
            lines.insert(chance.randrange(len(lines) + 1), changed(item))
            documents[number] = "\n".join(lines)
    return planted


def _afresh(work: Callable[[Path], tuple[float, int]], output: Path) -> int:
    """Its peak memory."""
    shutil.rmtree(output, ignore_errors=True)
    return work(output)[1]


def _recall(corpus: Path, benchmarks: Path, decon: Path | None, folder: Path) -> Table:
    documents = [row["text"] for row in _rows_in(corpus)]
    items = [row["text"] for row in _rows_in(benchmarks)]
    planted = _plant(documents, items)
    corpus = folder / "corpus"
    _save(corpus / "all.jsonl", [{"id": k, "text": each} for k, each in enumerate(documents)])
    ours = "contamination", corpus, "--items", benchmarks, "--threads", 1, "-o"
    dedup = "dedup", corpus, "-l", _LENGTH, "--threads", 1, "-o"
    runs = {"contamination -o": partial(command, *ours), "dedup -o": partial(command, *dedup)}
    if decon:
        rows = [
            {"eval_key": "items", "split": "test", "fingerprint": str(k), "question": item}
            | {"eval_instance_index": k, "doc_id": k + 1}
            for k, item in enumerate(items)
        ]
        _save(folder / "evals" / "items.jsonl", rows)
        runs["decon"] = partial(process, decon, "-c", _DECON, corpus, folder / "evals")
    outs = {name: folder / name.split()[0] for name in runs}
    works = [partial(_afresh, runs[name], outs[name]) for name in runs]
    timings = best_by_turns(works[:2], 3) + best_by_turns(works[2:], 1)
    others = set(range(len(documents))).difference(*planted.values())
    heads = [f"{kind}, of {len(numbers):,}" for kind, numbers in planted.items()]
    table = Table("leaks", ["", *heads, f"other documents, of {len(others):,}", "s", "MB"])
    for name, (seconds, held) in zip(runs, timings, strict=True):
        if name == "decon":
            gone = {row["training_line"] for row in _rows_in(outs[name])}
        else:
            gone = set(range(len(documents))) - {row["id"] for row in _rows_in(outs[name])}
        dropped = [len(numbers & gone) for numbers in (*planted.values(), others)]
        table.add(name, *(["-"] * 4 if name == "dedup -o" else dropped), seconds, held / MB)
    return table


def _shared_prompt(folder: Path) -> Table:
    chance = random.Random(0)

    def words(count: int) -> str:
        return " ".join(f"w{chance.randrange(50_000)}" for _ in range(count))

    prompt, table = words(_PROMPT_WORDS), Table("prompt", ["items", "documents", "s"])
    for counts in ((1_000, 10_000), (10_000, 100_000)):
        paths = folder / "prompted-items.jsonl", folder / "prompted.jsonl"
        for path, count in zip(paths, counts, strict=True):
            _save(path, [{"text": f"{prompt} {words(_OWN_WORDS)}"} for _ in range(count)])
        check = partial(command, "contamination", paths[1], "--items", paths[0], "--threads", 1)
        table.add(*counts, best_by_turns([check], 2)[0][0])
    return table


def run(arguments: Namespace) -> Iterator[Table]:
    corpus, benchmarks = arguments.files
    with tempfile.TemporaryDirectory() as name:
        yield _recall(corpus, benchmarks, next(iter(arguments.peer), None), Path(name))
        if not arguments.quick:
            yield _shared_prompt(Path(name))
