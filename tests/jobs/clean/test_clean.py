"""`clean` against a few lines of plain Python, in each format that can drop a record."""

import gzip
import itertools
import json
import random
import struct
from pathlib import Path

import numpy as np
import plain_rules
import pytest
from samples import records_of, write, write_megatron

import sublce
from sublce.formats.sequences import format as sequences
from sublce.jobs.duplicates import finding
from sublce.run import passes
from sublce.text import locating

P = "the tide comes in twice a day"
RULES = [
    {},
    {"join_gaps": 4},
    {"cut_at": "symbol", "min_remaining": 0},
    {"cut_at": "word"},
    {"cut_at": "line"},
    {"min_remaining": 20},
    {"max_share": 0.5},
    {"action": "drop"},
    {"action": "drop", "cut_at": "line"},
    {"join_gaps": 9, "cut_at": "word", "min_remaining": 5, "max_share": 0.8},
]
OF_SYMBOLS = [rules for rules in RULES if "cut_at" not in rules]


def kept_of(documents, length, rules, against=""):
    """The positions that stay in each document, or None if it is dropped."""
    is_text = isinstance(documents[0], str)
    rows = [[each if is_text else "".join(map(chr, each))] for each in documents]
    kept = plain_rules.cleaned(rows, length, against=[against] if against else [], **rules)
    assert any(isinstance(each, str) for each in kept) or not {"action", "max_share"} & set(rules)
    return [None if isinstance(each, str) else each[0] for each in kept]


def left_of(documents, kept):
    def left(document, positions):
        symbols = [document[at] for at in positions]
        return "".join(symbols) if isinstance(document, str) else symbols

    return [None if b is None else left(a, b) for a, b in zip(documents, kept, strict=True)]


def expected(documents, length, rules, **options):
    left = left_of(documents, kept_of(documents, length, rules, **options))
    assert left != documents
    return left


def check_counts(summary, documents, left):
    kept = [(a, b) for a, b in zip(documents, left, strict=True) if b is not None]
    assert (summary.records, summary.symbols) == (len(documents), sum(map(len, documents)))
    assert summary.dropped == len(documents) - len(kept)
    assert summary.changed == sum(a != b for a, b in kept)
    assert summary.removed == summary.symbols - sum(len(b) for _, b in kept)


def corpus(pieces, count=60, seed=0):
    """Documents of shared phrases and fresh ones. Some are empty."""
    rng = random.Random(seed)
    phrases = [rng.choices(pieces, k=rng.randint(6, 16)) for _ in range(8)]

    def part():
        return (
            rng.choice(phrases) if rng.random() < 0.5 else rng.choices(pieces, k=rng.randint(1, 8))
        )

    return [[x for _ in range(rng.randint(0, 5)) for x in part()] for _ in range(count)]


def prose(**options):
    pieces = ["ab", "c", "dé", "жук", "海", "😀", " ", " ", ", ", "\n", "\r\n", "7"]
    return ["".join(each) for each in corpus(pieces, **options)]


def write_jsonl(name, documents):
    return write(name, "".join(json.dumps({"text": each}) + "\n" for each in documents))


def rows_in(folder):
    paths = sorted(Path(folder).iterdir())
    return [json.loads(line) for path in paths for line in path.read_bytes().splitlines()]


@pytest.fixture
def shards(monkeypatch):
    monkeypatch.setattr(locating, "_PART_BYTES", 150)
    monkeypatch.setattr(passes, "_SMALLEST_BATCH_BYTES", 1)
    documents = prose()
    for k, (low, high) in enumerate([(0, 25), (25, 25), (25, 26), (26, 60)]):
        write_jsonl(f"in/{k}.jsonl", documents[low:high])
    return documents


@pytest.mark.parametrize("rules", RULES, ids=str)
@pytest.mark.parametrize("streamed", [False, True])
def test_json_lines(shards, rules, streamed, monkeypatch):
    options = {"against": "".join(shards[:9])} if streamed else {}
    left = expected(shards, 8, rules, **options)
    if streamed:
        monkeypatch.setattr(finding, "ranges_in_other", None)  # which a stored corpus would need
    summary = sublce.clean(Path("in"), "out", 8, threads=2, **options, **rules)
    assert [row["text"] for row in rows_in("out")] == [each for each in left if each is not None]
    check_counts(summary, shards, left)


@pytest.mark.parametrize("rules", RULES[2:], ids=str)
def test_parquet(rules):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    documents = prose()
    pq.write_table(pa.table({"text": documents}), "a.parquet", row_group_size=7)
    left = expected(documents, 8, rules)
    check_counts(sublce.clean(Path("a.parquet"), "out", 8, **rules), documents, left)
    written = pq.read_table("out/a.parquet")["text"].to_pylist()
    assert written == [each for each in left if each is not None]


def test_annotating_changes_and_drops_nothing(shards):
    rules = RULES[-1] | {"action": "annotate"}
    summary = sublce.clean(Path("in"), "out", 8, **rules)
    found = [set() for _ in shards]
    for record, start, end in sublce.duplicates(Path("in"), 8).tolist():
        found[record].update(range(start, end))
    notes = [plain_rules.shaped(*each, **rules) for each in zip(shards, found, strict=True)]
    assert rows_in("out") == [
        {"text": a, "duplicates": b} for a, b in zip(shards, notes, strict=True)
    ]
    assert (summary.changed, summary.dropped, summary.removed) == (sum(map(bool, notes)), 0, 0)


@pytest.mark.process
def test_a_cluster_writes_the_same(shards):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster.scheduler_address) as client,
    ):
        for text, options in itertools.product(
            [Path("in"), sublce.open_text("in")], [{}, {"against": "".join(shards[:9])}]
        ):
            here = sublce.clean(text, "here", 8, **RULES[-1], **options)
            assert here == sublce.clean(text, "there", 8, client=client, **RULES[-1], **options)
            assert here.dropped and rows_in("here") == rows_in("there")


@pytest.mark.parametrize("rules", RULES, ids=str)
@pytest.mark.parametrize("format", ["text", "raw"])
def test_whole_files(rules, format):
    documents = prose(count=30)
    if format == "raw":
        documents = [each.encode("ascii", "ignore").decode() for each in documents]
    paths = [write(f"{k:02}.txt", each) for k, each in enumerate(documents)]
    left, text = expected(documents, 8, rules), sublce.open_text(paths, format)
    assert sublce.clean(text, "out", 10_000).files == len(paths)  # an earlier run
    summary = sublce.clean(text, "out", 8, work_dir="work", **rules)
    copies = [Path("out", path) for path in paths]
    assert [each.read_bytes().decode() if each.exists() else None for each in copies] == left
    check_counts(summary, documents, left)
    assert summary.files == len(left) - left.count(None)


@pytest.mark.parametrize("rules", OF_SYMBOLS, ids=str)
@pytest.mark.parametrize("suffix", ["fa", "fq"])
def test_reads(rules, suffix, monkeypatch):
    def spelled(bases, scores):
        return "".join(
            f"@r{k} x\n{a}\n+\n{b}\n" if suffix == "fq" else f">r{k} x\n{a}" + "\n" * bool(a)
            for k, (a, b) in enumerate(zip(bases, scores, strict=True))
            if a is not None
        )

    monkeypatch.setattr(sequences, "_CHUNK_BYTES", 23)
    reads = ["".join(each) for each in corpus("ACGT")]
    scores = ["".join(chr(40 + k) for k in range(len(read))) for read in reads]
    text = sublce.open_text(write(f"a.{suffix}", spelled(reads, scores)))
    left = left_of(reads, kept := kept_of(reads, 8, rules | {"cut_at": "symbol"}))
    check_counts(sublce.clean(text, "out", 8, **rules), reads, left)
    assert Path(f"out/a.{suffix}").read_text() == spelled(left, left_of(scores, kept))


def write_tokens(format, documents):
    """A document of None is left out."""
    numbered = [(k, each) for k, each in enumerate(documents) if each is not None]
    documents = [each for _, each in numbered]
    bounds = np.cumsum([0, *map(len, documents)], dtype="<i8")
    tokens, count = np.array(list(itertools.chain(*documents)), "<u2").tobytes(), len(documents)
    if format == "datatrove":
        write("in/a.ds.index", bounds[1:].tobytes())
        write("in/a.ds.loss", tokens[::2])
        return write("in/a.ds", tokens)
    if format == "dolma":
        rows = (f"{bounds[n]},{bounds[n + 1]},id{k}\n" for n, (k, _) in enumerate(numbered))
        write("in/a.csv", "".join(rows))
        return write("in/a.npy", tokens)
    steps, lengths = np.arange(count + 1, dtype="<i8").tobytes(), np.diff(bounds)
    listed = b"" if "fairseq" in format else steps
    entries = struct.pack("<Q", count + 1) if listed else b""
    if "lazy" in format:
        head = b"TNTIDX\0\0" + struct.pack("<5Q", 1, 8, 2, count, count) + entries + steps
        table = bounds.tobytes() + lengths.tobytes()
    else:
        head = b"MMIDIDX\0\0" + struct.pack("<QBQ", 1, 8, count) + entries
        table = lengths.astype("<i4").tobytes() + (2 * bounds[:-1]).tobytes()
    write("in/a.idx", head + table + listed + bytes(count * ("modes" in format)))
    return write("in/a.bin", tokens)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.filterwarnings("ignore:the copy of")
@pytest.mark.parametrize("rules", OF_SYMBOLS[1:], ids=str)
@pytest.mark.parametrize(
    "format", ["datatrove", "dolma", "mapped", "modes", "fairseq", "lazy", "lazy fairseq"]
)
def test_documents_of_tokens(format, rules):
    documents = corpus(range(300, 310))
    write_tokens(format, documents)
    left = expected(documents, 6, rules | {"cut_at": "symbol"})
    check_counts(sublce.clean(Path("in"), "out", 6, **rules), documents, left)
    write_tokens(format, left)
    assert contents("out") == contents("in")


def test_a_dropped_document_takes_its_sequences_and_its_end_token():
    first, last = [[1, 2, 3], [4, 5, 9]], [[7, 7], [7], [3, 4, 5, 9]]
    path = write_megatron("in/a", [first, [[1, 2], [3, 4], [5, 9]], last])
    assert sublce.clean(path, "out", 4, min_remaining=1, end_token=9).removed == 9
    write_megatron("in/a", [first, [[7, 7], [7], [9]]])
    assert contents("out") == contents("in")
    assert len(records_of(sublce.open_text("out"))) == 2


def test_an_emptied_document_is_dropped():
    summary = sublce.clean(write_jsonl("a.jsonl", [P, P]), "out", 20)
    assert rows_in("out") == [{"text": P}] and summary.dropped == 1


@pytest.mark.parametrize("format", ["jsonl", "parquet"])
def test_a_row_is_judged_and_counted_over_all_its_records(format):
    rows = [{"said": said} for said in ([P, "a"], [f" {P}", "", P, "\n"], ["c", f"2{P}"])]
    path = write("a.jsonl", "".join(json.dumps(row) + "\n" for row in rows))
    if format == "parquet":
        pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
        pq.write_table(pa.Table.from_pylist(rows), path := "a.parquet", row_group_size=2)
    summary = sublce.clean(
        sublce.open_text(path, field="said[]"), "out", 20, action="cut", cut_at="symbol"
    )
    written = rows_in("out") if format == "jsonl" else pq.read_table(f"out/{path}").to_pylist()
    assert written == [rows[0], {"said": ["c", "2"]}]
    assert (summary.dropped, summary.changed, summary.removed) == (1, 1, 3 * len(P) + 2)


@pytest.mark.parametrize(("share", "dropped"), [(0.29, 0), (0.28, 1)])
def test_a_share_at_the_limit_stays(share, dropped):
    path = write_jsonl("a.jsonl", [P, P + "".join(map(chr, range(0x400, 0x400 + 71)))])
    assert sublce.clean(path, "out", 20, max_share=share).dropped == dropped


def test_words_of_raw_bytes_are_utf8():
    path = write("a.txt.gz", gzip.compress("xé жук ab é|yé жук ab è".encode()))
    sublce.clean(path, "out", 8, cut_at="word")
    assert gzip.decompress(Path("out/a.txt.gz").read_bytes()).decode() == "xé жук ab é|yé  è"


def test_the_format_that_was_asked_for_is_remembered():
    path = write("a.txt", "\ufeffabcabc".encode("utf-16-le"))
    assert sublce.clean(sublce.open_text(path, "raw"), "out", 4).removed == 6


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.fa", {"action": "annotate"}, "read as fasta, which has no place"),
        ("a.txt", {"action": "annotate"}, "read as raw, which has no place"),
        ("a.npy", {"max_share": 0.5}, "max_share drops whole documents"),
        ("a.fa", {"cut_at": "line"}, "holds bases"),
        ("a.txt", {"end_token": 3}, "end_token is for token files"),
        ("a.txt", {"max_share": 50}, "from 0 to 1"),
        ("a.txt", {"max_share": float("nan")}, "from 0 to 1"),
        ("a.txt", {"join_gaps": -1}, "at least 0"),
        ("a.txt", {"action": "delete"}, "one of cut, drop, annotate"),
    ],
)
def test_refusals_come_before_the_search(name, options, message, monkeypatch):
    write("a.fa", ">a\nACGTACGT\n"), write("a.txt", "abcabc"), np.save("a.npy", np.arange(9))
    monkeypatch.setattr(finding, "ranges_in_itself", lambda *_: (1 / 0 for _ in "once"))
    with pytest.raises(ValueError, match=message):
        sublce.clean(Path(name), "out", 3, **options)
    assert not Path("out").exists()


def test_only_files_can_be_cleaned_and_never_in_place():
    for text in ("a.txt", b"abcabc", sublce.Text(np.zeros(3, np.uint8), "bytes")):
        with pytest.raises(TypeError, match=r"needs a Corpus, a pathlib\.Path"):
            sublce.clean(text, "out", 3)
    with pytest.raises(ValueError, match="would overwrite an input"):
        sublce.clean(write("a.txt", "abcabc"), ".", 3, action="drop")


def test_the_command_prints_the_ranges_as_found(shards, run):
    flags = [x for key, value in RULES[-1].items() for x in (f"--{key.replace('_', '-')}", value)]
    outcome = run("dedup", "in", "-l", 8, "-o", "out", *flags)
    summary = sublce.clean(Path("in"), "same", 8, **RULES[-1])
    assert outcome.rows == run("dedup", "in", "-l", 8).rows and contents("out") == contents("same")
    assert f"of 60 rows, cut {summary.changed} and dropped {summary.dropped} (" in outcome.err
    assert "--join-gaps goes with -o" in run("dedup", "in", "-l", 8, *flags).err


def test_words_and_sources_in_the_command(run):
    write_jsonl("a.jsonl", ["It's a LONG way,  home", "say: it s a long way home!", "short"])
    write_jsonl("b.jsonl", ["", "so, say it's a long way"])
    command = "dedup", "a.jsonl", "-l", 6, "--unit", "word", "--sources"
    assert run(*command).rows[1:] == [["a.jsonl:2", "5", "25", "a.jsonl:1", "0"]]
    purify = "--against", "b.jsonl", "--action", "drop", "-o", "out", "--output-format", "bed"
    assert run(*command, *purify).rows == [["a.jsonl:2", "0", "20", "b.jsonl:2", "4"]]
    assert [row["text"] for row in rows_in("out")] == ["It's a LONG way,  home", "short"]
    sublce.clean(Path("a.jsonl"), "out", 6, unit="word", cut_at="symbol")
    assert rows_in("out")[1] == {"text": "say: !"}
