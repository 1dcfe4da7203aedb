"""What a job takes as its text."""

import pickle
from pathlib import Path

import pytest
from samples import write

import sublce

LOCATIONS = [
    "items.jsonl",
    "shards/a",
    "shards",
    "s3://bucket/corpus",
    "https://example.org/corpus",
    "data/*.parquet",
    "data/part-*",
    ["items.jsonl", "more.jsonl.gz"],
]
JOBS = {
    "build": sublce.build,
    "duplicates": lambda text: sublce.duplicates(text, 100),
    "against": lambda text: sublce.clean(write("a.txt", "abc"), "out", 3, against=text),
    "corpus": lambda text: sublce.contamination(text, "one two three four five"),
    "items": lambda text: sublce.contamination("one two three four five", text),
    "search": lambda text: sublce.search(text, "a", 0),
    "mems": lambda text: sublce.mems(text, "abc", 2),
    "finder": sublce.build_finder,
}


@pytest.fixture(autouse=True)
def files(in_a_scratch_folder):
    write("shards/a", "abcabc"), write("word", "abcabc")


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("location", LOCATIONS, ids=str)
def test_a_location_is_not_taken_for_a_text(job, location):
    with pytest.raises(ValueError, match=r"names a location.* pass sublce\.Corpus\("):
        JOBS[job](location)


def test_both_ways_that_the_error_advises():
    assert sublce.build(sublce.Corpus("shards/a")).lce(0, 3) == 3
    assert len(sublce.build(sublce.Text.of(["shards/a"]))) == 8


@pytest.mark.parametrize(
    "text", ["word", ".", "/", "see a.txt", "a.b" * 2000, "a.b\0", "a.b\ud800"], ids=repr
)
def test_any_other_str_is_a_text(text):
    assert len(sublce.build(text)) == len(text)


def test_web_addresses_can_be_documents():
    assert len(sublce.duplicates(["https://example.org/a", "https://example.org/b"], 10)) == 1


@pytest.mark.parametrize("string", ["shards/a", "s3://bucket/corpus"])
def test_a_pattern_a_query_or_a_side_of_a_distance_is_never_a_location(string):
    text = f"It is at {string} now."
    finder = sublce.build_finder(text, 4)
    assert len(sublce.search(text, string, 0)) == len(sublce.mems(text, string, 8)) == 1
    assert finder.count(string) == len(finder.matches(string)) == 1
    assert sublce.edit_distance(string, string + "x") == 1


def test_a_corpus_reads_nothing_until_a_job_does():
    corpus = pickle.loads(pickle.dumps(sublce.Corpus("later.jsonl", field="q")))
    with pytest.raises(FileNotFoundError):
        sublce.duplicates(corpus, 3)
    write("later.jsonl", '{"q": "Same."}\n{"q": "Same."}\n')
    assert sublce.duplicates(corpus, 3).tolist() == [(1, 0, 5)]
    assert sublce.clean(corpus, "out", 3, action="drop").dropped == 1
    assert Path("out/later.jsonl").read_text() == '{"q": "Same."}\n'
