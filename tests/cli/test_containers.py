"""`dedup -o` writes only what it understands."""

import gzip
import pickle
from pathlib import Path

import pytest
from samples import write

BODY = b"the tide comes in twice a day" * 2
CLEAN = "-l", 20, "-o", "out"


@pytest.mark.parametrize(
    ("name", "start", "called"),
    [
        ("x", b"PAR1\x15\x04", "a Parquet file"),
        ("x", b"ARROW1\0\0", "an Arrow file"),
        ("x", b"\xff\xff\xff\xff\x78\0\0\0\x10\0\0\0", "an Arrow file"),
        ("x", b"PK\x03\x04", "a zip archive"),
        ("x.gz", bytes(257) + b"ustar\0", "a tar archive"),
        ("x", b"\x89HDF\r\n\x1a\n", "an HDF5 file"),
        ("x", b'\x40\0\0\0\0\0\0\0{"a"', "a safetensors file"),
        ("x", b"SQLite format 3\0", "an SQLite database"),
        ("x.tfrecord-00000-of-00008", b"\x10\0", "a TFRecord file"),
        ("x", pickle.dumps(["some words"]), "a pickle"),
        ("x", pickle.dumps({"a": 1}, 0), "a pickle"),
        ("x", pickle.dumps(Path("a"), 2), "a pickle"),
        ("x", b"\xff\xd8\xff\xe0", "an image"),
        ("x.gz", b"WARC/1.0\r\n", "a WARC file"),
        ("x.bam", gzip.compress(b"BAM\1"), "a BAM file"),
        ("chunk-0-1.bin", b"\2\0\0\0", "a LitData chunk"),
        ("x", gzip.compress(b"a"), "gzip data"),
        ("x", b"\x04\x22\x4d\x18", "LZ4 data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_container_is_cut_only_if_raw_is_insisted_on(run, name, start, called):
    data = (start + BODY).ljust(400, b".")
    write(name, gzip.compress(data) if name.endswith(".gz") else data)
    for options in ([], ["--dtype", "uint16"]):
        assert f"{name} is {called}, and cutting" in run("dedup", name, *CLEAN, *options).error
    assert run("dedup", name, *CLEAN, "--encoding", "latin-1").status == 1
    assert not Path("out").exists()
    assert run("dedup", name, *CLEAN, "--format", "raw").status == 0
    assert Path("out", name).exists()


@pytest.mark.parametrize(
    ("name", "start", "called"),
    [
        ("c.jsonl.lz4", b"\x04\x22\x4d\x18", "LZ4"),
        ("c.jsonl", b"\x04\x22\x4d\x18", "LZ4"),
        ("c.jsonl.br", b"\x1b\x03\0", "Brotli"),
        ("c.fa.Z", b"\x1f\x9d\x90", "compress"),
        ("c.txt.7z", b"7z\xbc\xaf\x27\x1c", "7-Zip"),
    ],
)
def test_a_compression_that_cannot_be_read_is_refused_by_name(run, name, start, called):
    write(name, start + BODY)
    assert f"{name} is compressed with {called}" in run("dedup", name, "-l", 20).error
    assert run("dedup", name, "-l", 20, "--format", "raw").status == 0


@pytest.mark.parametrize("name", ["corpus.br", "corpus.pt"])
def test_plain_text_is_cleaned_whatever_its_name(run, name):
    assert run("dedup", write(name, BODY), *CLEAN).status == 0
    assert Path("out", name).read_bytes() == BODY[:29]


def test_a_table_cut_as_bytes_is_pointed_out(run):
    assert "may merge its rows" in run("dedup", write("a.csv", BODY), *CLEAN).err
