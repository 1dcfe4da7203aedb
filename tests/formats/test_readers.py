import bz2
import contextlib
import gzip
import io
import json
import lzma
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import noise, records_of, write, write_megatron

import sublce
from sublce.formats import line_files
from sublce.formats.files import compressing, compression, stream
from sublce.formats.sequences import format as sequences
from sublce.formats.sequences.parser import LONGEST_NAME
from sublce.system import files

COMPRESSORS = {
    "gz": gzip.compress,
    "bgz": lambda data: b"".join(compressing.compressed([data], "bgzip")),
    "xz": lzma.compress,
    "lzma": lambda data: lzma.compress(data, lzma.FORMAT_ALONE),
    "bz2": bz2.compress,
    "zst": compression.zstd.compress,
}
FASTA = b">a x\r\nAC\r\ngtA\r\n\r\n>e\n>b\nTT"
FASTQ = b"@a x\nAC\ngtA\n+a x\n@I\n+II\n\n@e\n\n+\n\n@b\nTT\n+\n@@"
JSONL = '{"id": 1, "text": "añb"}\r\n\n{"text": ""}\n{"text": "\\u0434\u2028😀"}'


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def strings(text):
    return ["".join(map(chr, record)) for record in records_of(text)]


@pytest.fixture(params=["whole", "in small chunks"])
def any_chunks(request, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(stream, "CHUNK_BYTES", 3)
        monkeypatch.setattr(compression, "CHUNK_BYTES", 5)
        monkeypatch.setattr(sequences, "_CHUNK_BYTES", 2)
        monkeypatch.setattr(stream, "_BATCH_BYTES", 1)
        monkeypatch.setattr(files, "IN_MEMORY_BYTES", 8)


@pytest.mark.parametrize(("name", "data"), [("x.fa", FASTA), ("X.FASTQ", FASTQ)])
def test_untidy_sequences(any_chunks, name, data):
    plain = data.replace(b"\r", b"")
    for variant in (
        data,
        b"\xef\xbb\xbf\n \n" + data + b"\n\n",
        plain.replace(b"\n", b"\r"),
        plain.replace(b"\n", b" \t\r\n"),
        data.decode().encode("utf-16"),
        b"\xfe\xff" + data.decode().encode("utf-16-be"),
    ):
        text = sublce.open_text(write(name, variant))
        assert (text.names, strings(text)) == (["a", "e", "b"], ["ACGTA", "", "TT"])


def test_positions_and_names():
    text = sublce.open_text(write("x.fa", FASTA))
    assert (text.position("b", 1), text.position(0, 5), text.position("e", 0)) == (6, 5, 5)
    assert [text.locate(p) for p in (0, 4, 5, 7)] == [(0, 0), (0, 4), (2, 0), (2, 2)]
    for bad in (lambda: text.position("a", 6), lambda: text.position(3, 0), lambda: text.locate(8)):
        with pytest.raises(IndexError):
            bad()
    with pytest.raises(ValueError, match="no record is named 'z'"):
        text.position("z", 0)
    assert strings(pickle.loads(pickle.dumps(text))) == strings(text)


def test_the_same_name_twice():
    text = sublce.open_text(write("x.fa", ">s one\nAAC\n>s two\nGGT\n"))
    assert strings(text) == ["AAC", "GGT"]
    with pytest.raises(ValueError, match="more than one record"):
        text.position("s", 0)


def test_many_records_and_one_long_line():
    genome = noise(5_000_000)
    text = sublce.open_text(write("x.fa", b">r\nAC\n" * 300_000 + b">chr\n" + genome))
    assert (len(text.names), text.names[-1]) == (300_001, "chr")
    assert text.symbols[600_000:].tobytes() == genome
    assert sublce.build(text).lce([0, 599_999], [2, 1]).tolist() == [2, 1]


@pytest.mark.parametrize("name", ["x.fa", "x.jsonl", "x", "x.fq"])
def test_an_empty_file_is_an_empty_text(name):
    text = sublce.open_text(write(name, b""))
    assert (sublce.build(text, tau=1).lce(0, 0), sublce.build(text).compare(0, 0)) == (0, 0)
    assert (
        len(sublce.runs(text))
        == len(sublce.duplicates(text, 1))
        == len(sublce.search(text, "a" if text.kind == "characters" else b"a", 0))
        == 0
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_json_lines_and_text_count_characters(any_chunks, encoding):
    text = sublce.open_text(write("x.JSONL", JSONL.encode(encoding)))
    assert (text.names, strings(text)) == (
        ["x.JSONL:1", "x.JSONL:3", "x.JSONL:4"],
        ["añb", "", "д\u2028😀"],
    )
    assert strings(sublce.open_text("x.JSONL", "text")) == [JSONL]


def test_an_encoding_and_a_field_can_be_named():
    assert strings(sublce.open_text(write("x", "дом".encode("cp1251")), encoding="cp1251")) == [
        "дом"
    ]
    assert strings(sublce.open_text(write("x.jsonl", '{"body": "é"}'), field="body")) == ["é"]


@pytest.mark.parametrize(
    "data", [FASTA, b"\xef\xbb\xbfa\r\n", gzip.compress(b"a"), b"PAR1\x15\x04", b"PK\x03\x04"]
)
def test_raw_bytes_are_exactly_as_they_are(data):
    assert sublce.open_text(write("x.txt", data), "raw").symbols.tobytes() == data


def test_token_files():
    tokens = np.array([70000, 9, 4464, 9, 70000, 9], np.uint32)
    with pytest.raises(sublce.FormatError, match="dtype"):
        sublce.open_text(write("x.npy", tokens.tobytes()))
    assert sublce.build(sublce.open_text("x.npy", dtype="uint32")).lce(0, [4, 2]).tolist() == [2, 0]
    assert records_of(sublce.open_text(write("any.name", npy(tokens.astype(">i8"))))) == [
        tokens.tolist()
    ]
    write_megatron("shard", [[[1, 2], [3]], [], [[300]]])
    for paths in ("shard.bin", "shard.idx", ["shard.bin", "shard.idx"]):
        assert records_of(sublce.open_text(paths)) == [[1, 2, 3], [], [300]]


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_compressed_files(any_chunks, suffix):
    pack = COMPRESSORS[suffix]
    two_streams = pack(FASTA[:9]) + pack(FASTA[9:])
    assert strings(sublce.open_text(write(f"x.fa.{suffix.upper()}", two_streams))) == [
        "ACGTA",
        "",
        "TT",
    ]
    assert strings(sublce.open_text(write("unmarked.fa", two_streams))) == ["ACGTA", "", "TT"]
    assert records_of(sublce.open_text(write(f"x.npy.{suffix}", pack(npy(np.arange(3)))))) == [
        [0, 1, 2]
    ]
    assert strings(sublce.open_text(write(f"x.{suffix}", pack(b"raw")))) == ["raw"]


@pytest.mark.parametrize("suffix", COMPRESSORS)
@pytest.mark.filterwarnings("ignore:.*looks like fasta")
def test_an_archive_cut_anywhere_or_damaged_later_on_is_refused(suffix):
    packed = COMPRESSORS[suffix](b">a\n" + noise(300))
    for data in [*(packed[:cut] for cut in range(len(packed))), packed + b"X" + packed[1:]]:
        for name in (f"x.fa.{suffix}", f"x.{suffix}"):
            with pytest.raises(sublce.FormatError, match=r"cut short|damaged"):
                sublce.open_text(write(name, data))


def test_several_files_and_folders(any_chunks):
    write("corpus/b/one.jsonl", '{"text": "дом"}')
    write("corpus/a.jsonl.gz", gzip.compress(b'{"text": "ab"}\n{"text": "c"}'))
    write("corpus/.hidden", "x")
    text = sublce.open_text(["corpus", write("z.jsonl", '{"text": "😀"}')])
    assert strings(text) == ["ab", "c", "дом", "😀"]
    assert text.names == ["a.jsonl.gz:1", "a.jsonl.gz:2", "b/one.jsonl:1", "z.jsonl:1"]
    twins = sublce.open_text([write("p/x", "abc"), write("q/x", "abc")])
    assert (twins.names, sublce.build(twins).lce(0, 3)) == (["p/x", "q/x"], 3)
    with pytest.raises(sublce.FormatError, match=r"cannot be one text.*only the files of one kind"):
        sublce.open_text(["corpus", "p/x"])


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("a.jsonl", '{"text": "ab"}', {}),
        ("a.data", '{"text": "ab"}', {"format": "jsonl"}),
        ("a.u16", b"a\0b\0", {"dtype": "<u2"}),
    ],
)
def test_a_readme_beside_shards_is_left_out_with_a_note(name, data, options):
    for path, content in {name: data, "README.md": "# hi", "sub/LICENSE": "MIT."}.items():
        write(f"shards/{path}", content)
    with pytest.warns(UserWarning, match=r"left out shards/README\.md and 1 more"):
        assert strings(sublce.open_text("shards", **options)) == ["ab"]


def test_a_readme_among_plain_files_is_read():
    write("code/README.md", "# hi")
    assert sublce.open_text("code").names == ["README.md"]
    write("code/a.c", "int a;")
    assert sublce.open_text("code").names == ["README.md", "a.c"]


@pytest.mark.parametrize("again", ["in/x", "in", "in/../in/x"])
def test_a_file_given_twice_is_refused_but_a_link_is_a_copy(again):
    Path("link").symlink_to(write("in/x", "ab"))
    with pytest.raises(ValueError, match="in/x is given more than once"):
        sublce.open_text(["in/x", again])
    assert strings(sublce.open_text(["in/x", "link"])) == ["ab", "ab"]


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        ("x.fa", b"\nACGT\n", {}, "line 2: not valid fasta: expected a header"),
        ("x.fa", b">a\r\nAC\r\nGT>b\r\n", {}, "line 3: .* '>' cannot"),
        ("x.fa", b">" + b"n" * 70_000, {}, "longer than the limit"),
        ("x.fq", b"@a\nACGT\n+\nII", {}, "cut short"),
        ("x.fq", b"@a\nAC\n+\nIII\n", {}, "line 4: .* quality"),
        ("x.jsonl", b'{"text": "a"}\n\n{"text": }', {}, "line 3: malformed JSON"),
        ("x.jsonl", b'{"body": "a"}', {}, r"line 1: no field 'text'; .*body"),
        ("x.jsonl", b'{"text": null}', {}, "not a string"),
        ("x.jsonl", b'{"a":' * 100_000, {}, "line 1"),
        ("x", b"a", {"dtype": "uint16"}, "has 1 byte, "),
        ("x.jsonl", b'{"text": "a"}\n{"text": "\xe9"}', {}, "line 2: not valid utf-8"),
        ("x", b"a\nb\xff", {"format": "text"}, "line 2: not valid utf-8"),
        ("x", b"abc", {"dtype": "uint16"}, "not a multiple"),
        ("x.npy", npy(np.zeros(2)), {}, "not integers"),
        ("x.npy", npy(np.array([None])), {}, "not integers"),
        ("x.npy", npy(np.zeros((2, 2), int)), {}, "1-D"),
        ("x.npy", npy(np.arange(4))[:-8], {}, "cut short"),
        ("x.npy", npy(np.arange(4)), {"dtype": "uint16"}, "not the uint16"),
        ("x.bin", b"", {"format": "megatron"}, "no .idx"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_file_is_one_clear_error(name, data, options, message):
    with pytest.raises(sublce.FormatError, match=message):
        sublce.open_text(write(name, data), **options)


@pytest.mark.parametrize("options", [{"format": "xml"}, {"dtype": "float32"}, {"encoding": "none"}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sublce.open_text(write("x", "a"), **options)


def test_an_endless_line_is_refused_at_the_limit(monkeypatch):
    monkeypatch.setattr(line_files, "LONGEST_LINE", 1000)
    with pytest.raises(sublce.FormatError, match="line 2: longer than the limit"):
        sublce.open_text(write("x.jsonl", json.dumps({"text": ""}) + "\n" + "x" * 2000))


@settings(max_examples=500)
@given(
    st.sampled_from(["x.fa", "x.fq", "x.jsonl", "x.npy", "m.idx", "m.bin", "x.fa.gz"]), st.data()
)
def test_damage_gives_a_sound_text_or_a_format_error(name, data):
    write_megatron("m", [[[1, 2], [3]], [[300]]])
    whole = {
        "x.fa": FASTA,
        "x.fq": FASTQ,
        "x.jsonl": JSONL.encode(),
        "x.npy": npy(np.arange(5)),
        "x.fa.gz": gzip.compress(FASTA),
    }
    damaged = bytearray(whole.get(name) or Path(name).read_bytes())
    at = data.draw(st.integers(0, len(damaged)))
    damaged[at : at + data.draw(st.integers(0, 4))] = data.draw(st.binary(max_size=4))
    try:
        with warnings.catch_warnings(action="ignore"):
            text = sublce.open_text(write(name, damaged))
    except sublce.FormatError as error:
        assert name[:2] in str(error)
    else:
        assert len(text.names) == len(text.bounds) - 1 and text.bounds[-1] == len(text)


def test_a_flipped_bit_in_written_zstd_never_reads_as_another_text():
    data = noise(3000)
    packed = b"".join(compressing.compressed([data], "zstd"))
    for offset in range(20, len(packed), 7):
        damaged = packed[:offset] + bytes([packed[offset] ^ 4]) + packed[offset + 1 :]
        with contextlib.suppress(sublce.FormatError):
            assert sublce.open_text(write("x.zst", damaged)).symbols.tobytes() == data


def test_what_may_follow_a_compressed_stream():
    with pytest.raises(sublce.FormatError, match="damaged zstd"):
        sublce.open_text(write("x.zst", COMPRESSORS["zst"](b"abc") + bytes(40)))
    mixed = write("x.gz", COMPRESSORS["bgz"](b"abc") + gzip.compress(b"def") + bytes(40))
    assert sublce.open_text(mixed).symbols.tobytes() == b"abcdef"


def test_a_megatron_index_that_lists_no_documents_has_one_for_each_sequence():
    tokens = write_megatron("m", [[[1, 2], [3]]])
    idx = bytearray(tokens.with_suffix(".idx").read_bytes()[:-8])
    idx[26] = 1
    write("m.idx", bytes(idx))
    assert records_of(sublce.open_text(tokens)) == [[1, 2], [3]]


def test_a_name_may_be_as_long_as_the_limit():
    name = "n" * LONGEST_NAME
    assert sublce.open_text(write("x.fa", f">{name}\nA\n>{name[1:]}\nC")).names == [name, name[1:]]
    with pytest.raises(sublce.FormatError, match="longer than the limit"):
        sublce.open_text(write("x.fa", f">{name}n\nA"))


def test_a_link_back_to_an_outer_folder_is_refused():
    write("corpus/inner/a.txt", b"abc").with_name("again").symlink_to("..")
    with pytest.raises(sublce.FormatError, match="corpus/inner/again is a link back to"):
        sublce.open_text("corpus")
