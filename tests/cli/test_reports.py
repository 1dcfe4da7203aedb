"""--report and --summary: their numbers, their guards, and that users' text stays text."""

import collections
import html.parser
import json
import random
import re
from pathlib import Path

import numpy as np
import pytest
from samples import write, write_megatron

import sublce
from sublce.jobs.clean import passages

P = "the tide comes in twice a day"
SCRIPT = "<script>alert(1)</script><img src=x onerror='alert(2)'>"
NAME = "<script>a&b.jsonl"
BOTH = "--report", "r.html", "--summary", "s.json"


class Page(html.parser.HTMLParser):
    def __init__(self, path="r.html"):
        super().__init__()
        self.tags, self.text, self.marks, self._marking = set(), "", [], False
        self.feed(Path(path).read_text("utf-8"))
        assert not self.tags & {"script", "img", "link", "a"}

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "mark":
            self._marking = True
            self.marks.append("")

    def handle_endtag(self, tag):
        self._marking &= tag != "mark"

    def handle_data(self, data):
        self.text += data
        if self._marking:
            self.marks[-1] += data


def write_jsonl(name, documents):
    return write(name, "".join(json.dumps({"text": each}) + "\n" for each in documents))


def summary():
    return json.loads(Path("s.json").read_text())


@pytest.mark.parametrize("streamed", [False, True])
def test_dedup(run, streamed):
    write_jsonl("first.jsonl", [SCRIPT, P])
    write_jsonl(f"in/{NAME}", [f"é\ud800{SCRIPT}\0", f"😀{P}1", f"2{SCRIPT}3"])
    write_jsonl("in/z.jsonl", ["nothing", P])
    inputs = ["in", "--against", "first.jsonl"] if streamed else ["first.jsonl", "in"]
    assert run("dedup", *inputs, "-l", 20, "-o", "out", "--min-remaining", 1, *BOTH).status == 0
    page, numbers, repeated = Page(), summary(), 2 * len(SCRIPT) + 2 * len(P)
    assert page.marks == [P, SCRIPT, P] and f"é\\ud800{SCRIPT}\\x00" in page.text
    assert f"2 ranges of {len(SCRIPT)} symbols" in page.text and f"{NAME}:1, from 2" in page.text
    expected = {"ranges": 4, "repeated": repeated, "records_with_ranges": 4, "dropped": 1}
    assert expected.items() <= numbers.items()
    assert [(each["file"], each["repeated"]) for each in numbers["by_file"]][-2:] == [
        (NAME, repeated - len(P)),
        ("z.jsonl", len(P)),
    ]
    assert [(each["shortest"], each["ranges"]) for each in numbers["by_length"]] == [
        (16, 2),
        (32, 2),
    ]


def test_other_kinds_of_text_and_no_duplicates(run):
    write_megatron("a", [[[5, 600, 7, 1]], [[2, 5, 600, 7]]])
    write("b.txt", b"\xff<b>1\xff<b>"), write("c.txt", "abc"), write("d.txt", "ab" * 5000)
    for name, marks in {"a.bin": ["5 600 7 "], "b.txt": ["\\xff<b>"], "c.txt": []}.items():
        assert run("dedup", name, "-l", 3, *BOTH).status == 0
        assert Page().marks == marks and summary()["ranges"] == len(marks)
    assert run("dedup", "d.txt", "-l", 3, *BOTH).status == 0
    assert Page().marks == [f"{'ab' * 100} [9,598 bytes not shown] {'ab' * 100}"]


def test_the_costliest_passages_survive_a_small_table(monkeypatch):
    monkeypatch.setattr(passages, "_CANDIDATES", 16)
    monkeypatch.setattr(passages, "_RANGES_AT_ONCE", 25)
    rng = random.Random(0)
    documents = [f"é{k}" for k in range(600)] + ["often"] * 90 + ["longer, and rare"] * 20
    rng.shuffle(documents)
    text = sublce.open_text(write_jsonl("a.jsonl", documents))
    found = passages.costliest(text, np.repeat(text.bounds, 2)[1:-1], 2)
    assert [(documents[text.locate(start)[0]], copies) for copies, start, _ in found] == (
        collections.Counter(documents).most_common(2)
    )
    assert text.locate(found[0].start) == (documents.index("often"), 0)


def test_no_other_file_is_lost(run):
    command = "dedup", write_jsonl("in/a.jsonl", [P, P]).parent, "-l", 20, "-o", "out"
    write("mine.html", "<!doctype html>")
    for flags, message in {
        ("--report", "mine.html"): "give --overwrite",
        ("--summary", "in/b.json", "--overwrite"): "part of the text",
        ("--summary", "out/a.jsonl"): "written twice",
        ("--summary", "x", "--report", "x"): "written twice",
        ("--report", "missing/r.html"): "folder is missing",
    }.items():
        outcome = run(*command, *flags)
        assert message in outcome.error and outcome.out == ""
    assert (
        "overwrite an input" in run("dedup", "in/a.jsonl", "-l", 9, "--report", "in/a.jsonl").error
    )
    assert run(*command, "--dry-run", *BOTH).status == 2
    for _ in range(2):
        assert run(*command, "--report", "out/r.html", "--summary", "s.json").status == 0
    assert run(*command, "--report", "mine.html", "--overwrite").status == 0
    assert Page("mine.html").marks == Page("out/r.html").marks == [P, P]


@pytest.mark.parametrize("as_bytes", [False, True])
def test_contamination(run, as_bytes):
    document = f"{'é ' * 900}THE TIDE, comes in! {SCRIPT}"
    corpus = write(f"{NAME}.txt", document) if as_bytes else write_jsonl(NAME, ["other", document])
    write_jsonl("items/<img>.jsonl", [P, "too short", "nothing of this is there"])
    write_jsonl("items/z.jsonl", [SCRIPT])
    assert run("contamination", corpus, "--items", "items", "--words", 3, *BOTH).status == 0
    page, numbers = Page(), summary()
    assert page.marks[1:] == ["the tide comes in", "THE TIDE, comes in", SCRIPT[1:-3], SCRIPT[1:-3]]
    doubtful, worst = page.text.split("The worst leaks")
    assert "Leaked in part: 4 of 7 words, 57.1%" in doubtful and "<img>.jsonl:1" in doubtful
    assert "Leaked verbatim: 10 words" in worst
    assert ("[2,500 bytes not shown]" if as_bytes else "[1,600 characters not shown]") in page.text
    kinds = "items", "leaked", "verbatim", "in_part", "not_checked", "rows_leaking"
    assert [[each[kind] for kind in kinds] for each in (*numbers["by_file"], numbers)] == [
        [3, 1, 0, 1, 1, 1],
        [1, 1, 1, 0, 0, 1],
        [4, 2, 1, 1, 1, 1],
    ]
    assert (numbers["words"], numbers["covered"]) == (22, 14)


def test_edits_are_marked(run):
    item = (
        "Who painted the ceiling of the old town hall in Ghent, and why did it take so very long?"
    )
    leak = item.replace("ceiling", "<roof>").replace("old ", "").replace("it take", "it all take")
    corpus = write_jsonl("c.jsonl", ["nothing", f"Quiz. {leak} Nobody knows."])
    assert (
        run("contamination", corpus, "--items", write_jsonl("i.jsonl", [item]), *BOTH).status == 0
    )
    marked = re.findall(r"<(del|ins)>(.*?)</", Path("r.html").read_text())[2:]
    assert marked == [("del", "ceiling"), ("del", "old"), ("ins", "roof"), ("ins", "all")]
    assert "Doubtful items" in Page().text and "Leaked with 3 edits in 19 words" in Page().text
