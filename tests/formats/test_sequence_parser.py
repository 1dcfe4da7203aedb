"""FASTA and FASTQ, parsed in vectors, and in chunks whose first mode is guessed."""

import random
import string

import pytest
from samples import noise, records_of, write

import sublce
from sublce.formats.sequences import format as sequences
from sublce.formats.sequences import parser as sequence_parser
from sublce.formats.sequences.parser import Parser

SYMBOLS = (string.ascii_letters + "*-.=?~").encode()


def wrapped(data, width, end):
    return b"".join(data[k : k + width] + end for k in range(0, len(data), width))


def untidy(marker, seed):
    """A file, its names and its records. Some qualities look like a read, to mislead a guess."""
    rng, data, names, records = random.Random(seed), b"", [], []
    for number in range(60):
        size = rng.choice([0, 1, 63, 64, 65, 150, 700])
        width, end = rng.choice([7, 63, 64, 80, 1000]), rng.choice([b"\n", b"\n", b"\r\n", b"\r"])
        bases = noise(size, number, rng.choice([b"ACgt", SYMBOLS]))
        names.append("é" + "n" * rng.choice([0, 61, 62, 200]))
        records.append(list(bases.upper()))
        data += marker + names[-1].encode() + rng.choice([b"", b"\tx", b" " + b"AC" * 200]) + end
        data += rng.choice([b"", b"", b";" + b"GT" * 90 + end]) + wrapped(bases, width, end)
        if marker == b"@":
            misleading = b"".join(first.ljust(width, b"I") for first in (b"@", b"A", b"+")) * 40
            qualities = rng.choice([misleading[:size], noise(size, number, b"@+I#")])
            data += b"+" + end + wrapped(qualities, width, end)
    return data, names, records


@pytest.mark.parametrize("chunk_bytes", [67, 301, 1 << 20])
@pytest.mark.parametrize(("name", "marker"), [("x.fa", b">"), ("x.fq", b"@")])
def test_any_chunks_give_the_records_and_the_line_at_fault(name, marker, chunk_bytes, monkeypatch):
    monkeypatch.setattr(sequences, "_CHUNK_BYTES", chunk_bytes)
    monkeypatch.setattr(sequence_parser, "_USUAL_LINE_BYTES", 90)
    for seed in range(6):
        data, names, records = untidy(marker, seed)
        text = sublce.open_text(write(name, data), threads=1 + seed % 3)
        assert (list(text.names), records_of(text)) == (names, records)
        line = len(data.splitlines()) + 2
        with pytest.raises(sublce.FormatError, match=f"line {line}: .*'7' cannot be part"):
            sublce.open_text(write(name, data + marker + b"z\nAC7\n" + data), threads=3)


def test_a_vector_takes_no_byte_for_a_symbol_that_is_none():
    for byte in set(range(256)) - set(SYMBOLS + b"\r\n \t"):
        with pytest.raises(sublce.FormatError, match="line 2: "):
            sublce.open_text(write("x.fa", b">a\n" + b"A" * 70 + bytes([byte]) + b"A" * 200))


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("wrapped.fa", b">a\n" + wrapped(noise(400_000, 0, b"ACGT"), 60, b"\r\n")),
        ("one-line.fa", b">a\n" + noise(400_000, 0, b"ACGT")),
        ("reads.fq", b"@r 1\nACGTACGT\n+\n@IIIIIII\n" * 16_000),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_little_of_a_usual_file_must_be_parsed_in_order(name, data, monkeypatch):
    monkeypatch.setattr(sequences, "_CHUNK_BYTES", 1 << 13)
    skip, skipped = Parser.skip_to_end_of, []

    def counting(self, other):
        skipped.append(other.state[sequence_parser.BASES])
        skip(self, other)

    monkeypatch.setattr(Parser, "skip_to_end_of", counting)
    size = len(sublce.open_text(write(name, data), threads=2))
    assert sum(skipped) > 0.95 * size
