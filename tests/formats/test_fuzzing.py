"""Every reader on generated files, whole and damaged, and every writer on what was read.

FUZZ_ROUNDS=20 makes each test twenty times as long. Run that with NUMBA_BOUNDSCHECK=1.
"""

import bz2
import csv
import functools
import gzip
import io
import itertools
import json
import lzma
import os
import pickle
import random
import re
import shutil
import string
import struct
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from copies import write_without
from samples import array, records_of, with_records, write, write_megatron
from wording import words_in

import sublce
from sublce.cli.inputs.positions import read_positions
from sublce.corpus.patterns import read_patterns
from sublce.formats import FORMATS
from sublce.formats.files import compressing, compression, stream
from sublce.formats.sequences import format as sequences
from sublce.notes import notes_kept
from sublce.text import utf8, words

pytestmark = pytest.mark.filterwarnings("ignore")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 1))
TELLING = [*(bytes([b]) for b in b"{}[](),:\"\\' \t\r\n>@+;#-09Au\0\x7f\x80\xc3\xf0\xff"), b""]


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randint(0, rng.choice([len(data), len(data), min(40, len(data))]))
        own = data[rng.randint(0, len(data)) :][: rng.randrange(70)]
        new = rng.choice([*rng.choices(TELLING, k=4), rng.randbytes(rng.choice([1, 4, 8])), own])
        data[at : at + rng.choice([len(new)] * 6 + [0, 0, 1, len(data)])] = new
    return bytes(data)


def runs(rng, letters):
    """Their lengths put a record's end on either side of a vector's."""
    chosen = rng.choices(letters, k=rng.choice([0, 1, 3, 8]))
    return "".join(each * rng.choice([1, 1, 1, 2, 21, 63]) for each in chosen)


def packed(values, dtype="<u2"):
    return np.array(list(values), dtype).tobytes()


def a_table(rng, texts):
    chats = [[{"role": "user", "content": text}] * rng.randrange(3) for text in texts]
    tokens = [list(map(ord, text)) for text in texts]
    table = pa.table({"text": texts, "chat": chats, "tokens": tokens, "n": range(len(texts))})
    has_chat = any(chats)
    return table, rng.choice(["text", "tokens", ["chat[].content", "text"][not has_chat :]])


def write_sample(rng, format):
    """Files in the folder `in`, as a copy would have them. Returns the first, and its options."""
    texts = [runs(rng, 'ab é中😀"\\\t') for _ in range(rng.randint(1, 6))]
    reads = [runs(rng, "ACGTNacgt") for _ in texts]
    documents = [[7, *(ord(letter) % 999 for letter in text)] for text in texts]
    tokens, ends = list(itertools.chain(*documents)), np.cumsum(list(map(len, documents)))
    encoding, end = rng.choice(["utf-8"] * 3 + ["utf-8-sig", "utf-16"]), rng.choice(["\n", "\r\n"])
    options, file = {}, io.BytesIO()
    match format:
        case "raw":
            name, data, options = "x.tokens", packed(tokens), {"dtype": "<u2"}
        case "text" | "lines":
            name, data = "x.txt", end.join(["first", *texts]).encode(encoding)
        case "fasta":
            lines = (re.findall(".{1,80}", read) for read in reads)
            name, data = "x.fa", "".join("\n".join([">é x", *each, ""]) for each in lines)
        case "fastq":
            scores = ("".join(rng.choices("@+I#", k=len(read))) for read in reads)
            name, data = "x.fq", "".join(map("@é x\n{}\n+\n{}\n".format, reads, scores))
        case "jsonl":
            table, field = a_table(rng, texts)
            rows = table.drop_columns("tokens").to_pylist()
            lines = (json.dumps(row, ensure_ascii=rng.random() < 0.5) for row in rows)
            name, data = "x.jsonl", end.join(lines).encode(encoding)
            options = {"field": "text" if field == "tokens" else field}
            options["skip_bad"] = rng.random() < 0.7
        case "json":
            table, field = a_table(rng, texts)
            rows = table.drop_columns("tokens").to_pylist()
            style = {"ensure_ascii": rng.random() < 0.5, "indent": rng.choice([None, 2])}
            name, data = "x.json", json.dumps(rows, **style).encode(encoding)
            options = {"field": "text" if field == "tokens" else field}
        case "csv" | "tsv":
            sheet, separator = io.StringIO(), "," if format == "csv" else "\t"
            writer = csv.writer(sheet, delimiter=separator, lineterminator=end)
            if format == "tsv":
                # Whether a TSV quotes is told from its cells, so a damaged quote is no error.
                texts = [re.sub('["\t]', "'", text) for text in texts]
            writer.writerows([("n", "text"), *enumerate(texts)])
            name, data = f"x.{format}", sheet.getvalue().encode(encoding)
        case "parquet":
            table, options["field"] = a_table(rng, texts)
            pq.write_table(table, file, 3, compression=rng.choice(["none", "zstd"]))
            name, data = "x.parquet", file.getvalue()
        case "arrow":
            table, options["field"] = a_table(rng, texts)
            with rng.choice([pa.ipc.new_file, pa.ipc.new_stream])(file, table.schema) as writer:
                writer.write_table(table, 3)
            name, data = "x.arrow", file.getvalue()
        case "npy":
            np.save(file, np.array(tokens, rng.choice(["<u2", ">i4", "<u8"])))
            name, data = "x.npy", file.getvalue()
        case "megatron":
            halves = [[each[:1], each[1:]] for each in documents]
            name, data = "x.bin", write_megatron("in/x", halves).read_bytes()
        case "llmc":
            header = packed([20240520, 1, len(tokens), *[0] * 253], "<i4")
            name, data = "x.bin", header + packed(tokens)
            write("in/x.bos.idx", packed([0, *ends[:-1]], "<i4"))
        case "nanogpt":
            name, data = "train.bin", packed(tokens)
            write("in/meta.pkl", pickle.dumps({"vocab_size": 999}, rng.randrange(6)))
        case "datatrove":
            name, data = "x.ds", packed(tokens)
            write("in/x.ds.index", packed(ends, "<u8"))
            write("in/x.ds.loss", bytes(token % 2 for token in tokens))
            write("in/x.ds.metadata", f"gpt2|2{end}{len(tokens)}{end}some T")
        case "dolma":
            name, data = "x.npy", packed(tokens)
            rows = (f'{a},{b},"i""d\n",7{end}' for a, b in itertools.pairwise([0, *ends]))
            write("in/x.csv", "".join(rows))
    return write(f"in/{name}", data), options | {"format": format}


def samples(format, count, monkeypatch):
    for seed in range(count * ROUNDS):
        rng = random.Random(seed)
        monkeypatch.setattr(stream, "CHUNK_BYTES", rng.choice([17, 200, 1 << 20]))
        monkeypatch.setattr(sequences, "_CHUNK_BYTES", rng.choice([31, 200, 1 << 12]))
        monkeypatch.setattr(stream, "_BATCH_BYTES", rng.choice([1, 1 << 19]))
        for folder in ("in", "out"):
            shutil.rmtree(folder, ignore_errors=True)
            Path(folder).mkdir()
        yield rng, *write_sample(rng, format)


def cleaned(text, edges, action="cut"):
    (target,) = write_without(text, edges, action=action)
    return target


def without_blanks(records):
    return [record for record in records if "".join(map(chr, record)).strip()]


def unpacked(path):
    data = path.read_bytes()
    if found := compression.compression_of(data):
        data = b"".join(compression.decompressed(iter([data]), found, ""))
    if path.name.startswith("x.parquet"):
        return found, pq.ParquetFile(pa.py_buffer(data)).read()
    if path.name.startswith("x.arrow"):
        opener = pa.ipc.open_file if data.startswith(b"ARROW1") else pa.ipc.open_stream
        return found, opener(data).read_all()
    return found, data


for_each_format = pytest.mark.parametrize("format", sorted(FORMATS.keys() - {"packed"}))


@for_each_format
def test_cleaning_with_nothing_to_cut_changes_no_content(format, monkeypatch):
    for rng, path, options in samples(format, 8, monkeypatch):
        if codec := rng.choice([None, None, None, "gzip", "bgzip", "zstd"]):
            write(path, b"".join(compressing.compressed([path.read_bytes()], codec)))
            path = path.rename(f"{path}.{'zst' if codec == 'zstd' else 'gz'}")
        cleaned(sublce.open_text(path, **options), [])
        before, after = (
            {each.name: unpacked(each) for each in Path(folder).iterdir()}
            for folder in ("in", "out")
        )
        assert after == before


@for_each_format
def test_a_damaged_file_is_refused_or_else_is_cut_as_it_was_read(format, monkeypatch):
    outcomes = set()
    for rng, path, options in samples(
        format, 30 if format in ("parquet", "arrow") else 60, monkeypatch
    ):
        if rng.random() < 0.85:
            victim = rng.choice(sorted(Path("in").iterdir()))
            write(victim, damaged(rng, victim.read_bytes()))
        try:
            text = sublce.open_text(path, threads=1, **options)
            edges, left = [], records_of(text)
            for origin, record in zip(text.bounds.tolist(), left, strict=False):
                start, end = sorted(rng.choices([0, len(record), rng.randint(0, len(record))], k=2))
                edges += [origin + start, origin + end] * (start < end)
                del record[start:end]
            with notes_kept() as notes:
                copy = cleaned(text, edges)
        except sublce.FormatError as error:
            assert "in/" in str(error)
            outcomes.add("refused")
            continue
        outcomes.add("cut")
        if text.kind == "integers" and format not in ("parquet", "arrow"):
            # An emptied document is left out, and so is an emptied file.
            left = [new for new, old in zip(left, records_of(text), strict=True) if new or not old]
            assert copy.exists() == (any(left) or not edges)
            if not copy.exists():
                continue
        if not any("lone surrogates" in str(each) for each in notes):
            options["encoding"] = "utf-8" if format in ("text", "lines") else None
            found = records_of(sublce.open_text(copy, threads=1, **options))
            if format in ("csv", "tsv"):
                # A row that a cut leaves with only blank cells is an empty row, and no record.
                found, left = without_blanks(found), without_blanks(left)
            assert found == left
    assert outcomes == {"refused", "cut"}


def sequences_by_python(data, marker):
    """Names and records, or None if the file is malformed."""
    found, lacks_scores, unscored = [], False, 0
    for line in data.splitlines():
        body, solid = line.lstrip(b" \t\xef\xbb\xbf"), line.translate(None, b" \t")
        if unscored:
            if (unscored := unscored - len(solid)) < 0:
                return None
        elif body[:1] in b";#":
            continue
        elif body.startswith(marker) and not lacks_scores:
            name = re.match(rb"[ \t]*([^ \t]*)", body[1:])[1]
            found.append([name.decode(errors="backslashreplace"), []])
            lacks_scores = marker == b"@"
        elif body.startswith(b"+") and lacks_scores:
            lacks_scores, unscored = False, len(found[-1][1])
        else:
            bases = body.translate(None, b" \t")
            is_expected = lacks_scores if marker == b"@" else found
            if not is_expected or bases.strip(f"{string.ascii_letters}*-.=?~".encode()):
                return None
            found[-1][1] += bases.upper()
    return None if lacks_scores or unscored else found


@pytest.mark.parametrize(("format", "marker"), [("fasta", b">"), ("fastq", b"@")])
def test_damaged_sequences_read_as_in_python(format, marker, monkeypatch):
    outcomes = set()
    for rng, path, _ in samples(format, 200, monkeypatch):
        # The first line keeps the damage from looking like a byte-order mark.
        data = b";;\n" + damaged(
            rng, path.read_bytes().replace(b"\n", rng.choice([b"\n", b"\r\n"]))
        )
        try:
            text = sublce.open_text(write(path, data), format, encoding="utf-8", threads=1)
            found = list(map(list, zip(text.names, records_of(text), strict=True)))
        except sublce.FormatError:
            found = None
        assert found == sequences_by_python(data, marker), data
        outcomes.add(found is None)
    assert outcomes == {True, False}


def gzip_member(rng, data):
    """With any of the header's optional fields."""
    flags, plain = rng.randrange(16) << 1, gzip.compress(data, rng.choice([0, 1, 9]), mtime=0)
    header = plain[:3] + bytes([flags]) + plain[4:10] + b"\6\0XY\2\0ab" * (flags >> 2 & 1)
    header += b"name.txt\0" * (flags >> 3 & 1) + b"comment\0" * (flags >> 4 & 1)
    header += struct.pack("<H", gzip.zlib.crc32(header) & 0xFFFF) * (flags >> 1 & 1)
    return header + plain[10:]


def zstd_frames(rng, data):
    skippable = b"\x50\x2a\x4d\x18\4\0\0\0abcd" * rng.randrange(2)
    return skippable + b"".join(compressing.compressed([data], "zstd"))


PACKERS = {
    "gzip": gzip_member,
    "bgzip": lambda _, data: b"".join(compressing.compressed([data], "bgzip")),
    "xz": lambda _, data: lzma.compress(data, preset=0),
    "lzma": lambda _, data: lzma.compress(data, lzma.FORMAT_ALONE, preset=0),
    "bzip2": lambda _, data: bz2.compress(data, 1),
    "zstd": zstd_frames,
}


def inflated(rng, data, codec):
    edges = sorted([0, *rng.choices(range(len(data) + 1), k=rng.choice([0, 3, 60])), len(data)])
    chunks = (data[start:stop] for start, stop in itertools.pairwise(edges))
    return b"".join(compression.decompressed(chunks, codec, "x"))


@pytest.mark.parametrize("codec", PACKERS)
def test_streams_are_read_whole_wherever_a_chunk_ends_and_damage_never_changes_one(
    codec, monkeypatch
):
    refused = 0
    for seed in range(150 * ROUNDS):
        rng = random.Random(seed)
        monkeypatch.setattr(compression, "CHUNK_BYTES", rng.choice([7, 64, 1 << 20]))
        parts = [runs(rng, "abc").encode() for _ in range(rng.randint(1, 3))]
        data = b"".join(map(functools.partial(PACKERS[codec], rng), parts))
        assert compression.compression_of(data) == codec
        assert inflated(rng, data, codec) == b"".join(parts)
        try:
            found = inflated(rng, damaged(rng, data), codec)
        except sublce.FormatError:
            refused += 1
        else:
            # Whole streams can go or come again unnoticed, and .lzma has no checksum.
            streams = b"(%b)*" % b"|".join(filter(None, parts))
            assert codec == "lzma" or re.fullmatch(streams, found)
    assert refused


def test_a_gzip_header_may_be_split_anywhere_but_must_end():
    for seed in range(60):
        data = gzip.compress(b"one") + gzip_member(random.Random(seed), b"two" * 9)
        for cut in range(len(data)):
            pieces = compression.decompressed(iter([data[:cut], data[cut:]]), "gzip", "x")
            assert b"".join(pieces) == b"one" + b"two" * 9
    endless = itertools.chain([b"\x1f\x8b\x08\x08"], itertools.repeat(b"n" * 9999))
    with pytest.raises(sublce.FormatError, match="header has no end"):
        list(compression.decompressed(endless, "gzip", "x"))


def test_damaged_utf8_is_checked_and_split_into_words_as_in_python():
    rng = random.Random(0)
    for _ in range(300 * ROUNDS):
        records = [damaged(rng, runs(rng, "aZ0 _é́漢か𐐀😀").encode()) for _ in range(3)]
        expected, origin = [], 0
        for record in records:
            decoded = record.decode(errors="surrogateescape")
            sizes = (len(each.encode(errors="surrogateescape")) for each in decoded)
            offsets = list(itertools.accumulate(sizes, initial=origin))
            valid = len(re.split("[\udc80-\udcff]", decoded)[0].encode())
            assert utf8.valid_bytes(array(record)) == valid
            expected += [[offsets[start], offsets[end]] for start, end, _ in words_in(decoded)]
            origin += len(record)
        passages = words.passages_in(with_records(records).stored, rng.choice([9, 100, 9000]))
        spans = (np.column_stack(each.spans()) + each.offset for each in passages)
        assert [span for some in spans for span in some.tolist()] == expected


def test_pairs_are_read_in_any_spelling_and_damage_gives_none_out_of_range(monkeypatch):
    text, refused = with_records([b"a" * 900]), 0
    spellings = ["{}"] * 5 + ['"{}"', "'{}'", "+{}", "{}.0", "{:.18e}", "r0:{}", "{:020}"]
    for seed in range(150 * ROUNDS):
        rng = random.Random(seed)
        monkeypatch.setattr(stream, "CHUNK_BYTES", rng.choice([7, 1 << 20]))
        pairs = [rng.choices(range(901), k=2) for _ in range(rng.randint(1, 5))]
        data = rng.choice(["", "i,j\n", "\ufeff# note\n"])
        for pair in pairs:
            fields = (rng.choice(spellings).format(each) for each in pair)
            data += rng.choice([" ", "\t", ",", " ; "]).join(fields)
            data += rng.choice(["\n", "\r\n", "\r", " # x\n\n"])
        assert np.concatenate([*read_positions(write("p", data), text, 2)]).tolist() == pairs
        try:
            for rows in read_positions(write("p", damaged(rng, data.encode())), text, 2):
                assert ((rows >= 0) & (rows <= 900)).all()
        except sublce.FormatError:
            refused += 1
    assert refused


@pytest.mark.parametrize("kind", ["bytes", "characters", "integers"])
def test_damaged_patterns_read_as_in_python(kind):
    text = sublce.Text(np.zeros(1, np.uint16 if kind == "integers" else np.uint8), kind)
    symbols_of = {
        "bytes": list,
        "characters": lambda line: list(map(ord, line.decode())),
        "integers": lambda line: np.array(
            list(map(int, re.sub("[,;]", " ", line.decode()).split())), np.uint16
        ).tolist(),
    }[kind]
    rng = random.Random(0)
    for _ in range(150 * ROUNDS):
        data = b"11\n" + damaged(rng, b"1,2 3\r\n\n40000;5\n6\r7")
        try:
            expected = [symbols_of(line) for line in data.splitlines() if line.strip()]
        except (ValueError, OverflowError):
            expected = [[]]
        if all(expected):
            assert records_of(read_patterns(write("p", data), text)) == expected
        else:
            with pytest.raises(sublce.FormatError, match=r"^p\b"):
                read_patterns(write("p", data), text)


@pytest.mark.parametrize("filler", [" ", "1", ",", ":", "a:", "#", "'", '"', "1."])
@pytest.mark.parametrize("shape", ['"{}x" 1\n', "{}x\n", "1{}\n", "1{},\n", "1 '{}\n"])
def test_the_longest_row_of_pairs_does_not_hang(filler, shape):
    """A regular expression that backtracks would take hours."""
    path = write("p", "0\n" * (filler == " ") + shape.format(filler * 200_000) + "x y z\n" * 11)
    with pytest.raises(sublce.FormatError, match="p, line"):
        list(read_positions(path, with_records([b"a" * 10]), 2))
