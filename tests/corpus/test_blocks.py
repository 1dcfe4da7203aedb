"""Texts as blocks: what is stored, joined, visited and written, on any number of threads."""

import errno
import gzip
import itertools
import json
import os
import pickle
import random
import threading
import zlib
from pathlib import Path

import numpy as np
import pytest
from copies import write_without
from counters import peak_bytes
from samples import noise, records_of, write

import sublce
from sublce.corpus import read
from sublce.corpus import write as writing
from sublce.corpus.coerce import as_text
from sublce.corpus.read import stream_text
from sublce.formats.files import compressing, compression, stream
from sublce.formats.sequences import format as sequences
from sublce.matching.unknowns import Unknowns
from sublce.run import passes
from sublce.run.runner import Runner
from sublce.run.threads import Pool, share_out
from sublce.system import files
from sublce.system.mapping import place_of
from sublce.text import joining
from sublce.text.comparing import stored_alike


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(files, "IN_MEMORY_BYTES", 256)
    monkeypatch.setattr(stream, "CHUNK_BYTES", 200)
    monkeypatch.setattr(stream, "_BATCH_BYTES", 100)
    monkeypatch.setattr(read, "_VISITED_BYTES", 100)
    monkeypatch.setattr(passes, "_SMALLEST_BATCH_BYTES", 1)
    monkeypatch.setattr(passes, "_TINY_FILE_BYTES", 0)


def lines_of(documents):
    return "".join(json.dumps({"text": each}) + "\n" for each in documents).encode()


def shards(alphabet="aé д😀\ud800", counts=(40, 0, 1, 2, 90, 1, 0)):
    rng, documents = random.Random(0), []
    for number, count in enumerate(counts):
        own = ["".join(rng.choices(alphabet, k=rng.randrange(30))) for _ in range(count)]
        write(f"in/{number}.jsonl", lines_of(own))
        documents += own
    return documents


def stored_records(stored):
    """It also checks that no record is split between blocks."""
    offsets = (stored.bounds * stored.dtype.itemsize).tolist()
    assert set(np.cumsum(list(map(len, stored.blocks)))) <= set(offsets)
    data = b"".join(block.tobytes() for block in stored.blocks)
    parts = [data[start:stop] for start, stop in itertools.pairwise(offsets)]
    if stored.utf8:
        return [list(map(ord, part.decode(errors="surrogatepass"))) for part in parts]
    return [np.frombuffer(part, stored.dtype).tolist() for part in parts]


def cleaned(paths, ranges, threads=1, folder="out", **options):
    text = sublce.open_text(paths, threads=threads, **options)
    return [target.read_bytes() for target in write_without(text, ranges, folder, threads)]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("alphabet", "dtype"), [("ab", "u1"), ("aÿ", "u1"), ("aĀ\udc00", "u2"), ("aд😀", "u4")]
)
def test_characters_are_stored_as_utf8_and_widened_on_demand(
    small_blocks, alphabet, dtype, threads
):
    expected = [list(map(ord, document)) for document in shards(alphabet)]
    read = sublce.open_text("in", threads=threads)
    for text in (read, pickle.loads(pickle.dumps(read))):
        assert text.stored.utf8 and len(text.stored.blocks) > 2
        assert stored_records(text.stored) == expected and "symbols" not in vars(text)
        assert records_of(text) == expected and text.symbols is text.symbols
        assert text.symbols.dtype == dtype and not text.symbols.flags.writeable
        assert text.names[39:42] == ["0.jsonl:40", "2.jsonl:1", "3.jsonl:1"]


def test_large_token_files_stay_where_they_are_and_small_ones_are_copied_together(small_blocks):
    arrays = [np.arange(size, dtype="u2") + size for size in (500, 3, 0, 4, 900, 5)]
    paths = [write(f"{k}.u16", array.tobytes()) for k, array in enumerate(arrays)]
    text = sublce.open_text(paths, dtype="u2", threads=1)
    places = [place and place.path.name for place in map(place_of, text.stored.blocks)]
    assert places == ["0.u16", None, "4.u16", None]
    assert stored_records(text.stored) == records_of(text) == [each.tolist() for each in arrays]
    assert text.stored.items_at(np.array([0, 499, 500, 507])).tolist() == [500, 999, 3, 900]


def test_token_files_of_different_types_take_one_that_holds_all(small_blocks):
    arrays = [np.array([200], "u1"), np.arange(300, dtype=">u2"), np.array([-1], "i1")]
    for k, array in enumerate(arrays):
        np.save(f"{k}.npy", array)
    text = sublce.open_text(["0.npy", "1.npy", "2.npy"])
    assert text.symbols.dtype == "i4" and records_of(text) == [each.tolist() for each in arrays]


def test_many_files_hold_no_descriptors_and_few_mappings(small_blocks, monkeypatch):
    monkeypatch.setattr(joining, "_BLOCKS_OF_ONE_SIZE", 8)
    for number in range(200):
        write(f"raw/{number:03}", noise(300, number))
        write(f"reads/{number:03}.fq", b"@r\nACGT\n+\nIIII\n" * 100)
    before = len(list(Path("/dev/fd").iterdir()))
    raw, reads = sublce.open_text("raw"), sublce.open_text("reads")
    assert len(list(Path("/dev/fd").iterdir())) <= before
    assert 1 < len(raw.stored.blocks) < 40 and len(reads.names) == 20_000
    assert raw.symbols.tobytes() == b"".join(noise(300, number) for number in range(200))


def test_memory_does_not_grow_with_the_records_of_many_files(monkeypatch):
    monkeypatch.setattr(files, "IN_MEMORY_BYTES", 1 << 17)
    monkeypatch.setattr(sequences, "_CHUNK_BYTES", 1 << 12)
    paths = [write(f"{k}.fq", b"@a_name\nA\n+\nI\n" * 10_000) for k in range(100)]
    assert peak_bytes(lambda: sublce.open_text(paths, threads=1)) < 4_000_000  # names: 14 MB


@pytest.mark.parametrize(
    ("layout", "filler"), [('{"text": "😀@"}', "abc"), ('{"a": [@0], "text": "😀"}', "{},")]
)
def test_a_long_line_takes_a_few_times_its_bytes(layout, filler):
    line = layout.replace("@", filler * 7_000_000)
    path = write("x.jsonl", line.encode())
    assert peak_bytes(lambda: cleaned(path, [(0, 1)])) < 3 * len(line)
    assert Path("out/x.jsonl").read_bytes() == line.replace("😀", "").encode()


def test_endless_input_is_refused_past_a_ratio_that_can_be_raised(run, monkeypatch):
    monkeypatch.setattr(compression, "_FREE_BYTES", 1 << 20)
    line = b'{"text": "abcabc"}'
    write("x.jsonl.zst", compression.zstd.compress(b"\n" * 5_000_000 + line))
    with pytest.raises(sublce.FormatError, match=r"x\.jsonl\.zst .* 2,000 times.* max_expansion"):
        sublce.open_text("x.jsonl.zst")
    assert "raise --max-expansion" in run("dedup", "x.jsonl.zst", "-l", 3).error
    raised = run("dedup", "x.jsonl.zst", "-l", 3, "--max-expansion", 100_000, "-o", "out")
    assert raised.rows[1:] == [["x.jsonl.zst:5000001", "3", "6"]]
    write("x.gz", gzip.compress(bytes(5_000_000), 9))
    assert len(sublce.open_text("x.gz")) == 5_000_000


def test_a_text_made_by_hand_is_consistent():
    symbols = np.arange(6)
    text = sublce.Text(symbols, "integers", [0, 3, 6])
    assert (text.names, text.position("text:1", 1)) == (["text:0", "text:1"], 4)
    for arguments, message in [
        ((symbols, "integers", [0, 3, 6], ["a"]), "2 records, but there are names for 1"),
        ((symbols, "integers", None, ["a", "b"]), "1 record, but"),
        ((symbols, "integers", [0, 3, 6], "ab"), "a name for each record"),
        ((symbols, "integers", [0, 2.5, 6]), "integers"),
        ((symbols, "integers", [[0, 6]]), "1-D"),
        ((symbols, "integers", [0, 4, 3, 6]), "ascend"),
        ((symbols, "words"), "kind"),
        ((symbols.reshape(2, 3), "integers"), "1-D"),
        ((symbols[::2], "integers"), "contiguous"),
        ((symbols / 2, "integers"), "integers"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            sublce.Text(*arguments)


def test_two_texts_are_stored_alike_by_converting_the_smaller(small_blocks):
    documents = [list(map(ord, document)) for document in shards()]
    large, wide = sublce.open_text("in"), as_text("д" * 9000)
    small = sublce.Text(
        as_text("é" * 200 + "A😀").symbols, "characters", [0, 0, 200, 200, 202, 202]
    )
    for first, second, is_utf8 in [(small, large, True), (large, wide, True), (small, wide, False)]:
        one, two = stored_alike(first, second)
        assert (one.utf8, two.utf8, one.dtype) == (is_utf8, is_utf8, two.dtype)
        for text, stored in ((first, one), (second, two)):
            assert stored_records(stored) == (documents if text is large else records_of(text))
    assert stored_alike(small, large)[1] is large.stored and "symbols" not in vars(large)
    narrow = sublce.open_text(write("narrow.jsonl", lines_of(["é", "да"])))
    one, two = stored_alike(narrow, wide)
    assert two is wide.stored and stored_records(one) == [[233], [1076, 1072]]
    with pytest.raises(TypeError, match="cannot compare characters with bytes"):
        stored_alike(large, as_text(b"a"))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("format", ["jsonl", "text", "raw", "fasta"])
def test_a_visitor_sees_every_record_once_and_the_text_keeps_none(small_blocks, format, threads):
    shards()
    for path in Path("in").iterdir() if format == "fasta" else []:
        path.write_bytes(b">a\n>b\nACGTACGTAC\n" * path.read_bytes().count(b"\n"))
    expected = sublce.open_text("in", format)
    text, results = stream_text(
        sublce.Corpus("in", format).files(), Runner(threads), stored_records
    )
    assert len(results) > 4 and not {"stored", "symbols"} & set(vars(text))
    seen = {first + k: each for first, found in results for k, each in enumerate(found)}
    assert list(seen.items()) == list(enumerate(records_of(expected)))
    assert (text.names, text.bounds.tolist()) == (expected.names, expected.bounds.tolist())
    shards_again = list(read.shards_of(pickle.loads(pickle.dumps(text))))
    again = [each for shard in shards_again for each in stored_records(read.symbols_of(shard))]
    assert again == records_of(expected)
    write("in/1.jsonl", "\n")
    with pytest.raises(sublce.FormatError, match=r"1\.jsonl has changed"):
        read.symbols_of(shards_again[1])


def test_one_file_is_shared_out_among_threads_unless_one_is_asked_for(small_blocks):
    shards(counts=[200])
    arrivals, second_thread = set(), threading.Event()

    def visitor(_):
        arrivals.add(threading.get_ident())
        if len(arrivals) > 1:
            second_thread.set()
        assert second_thread.wait(30)

    stream_text(sublce.Corpus("in").files(), Runner(2), visitor)
    _, results = stream_text(
        sublce.Corpus("in").files(), Runner(1), lambda _: threading.get_ident()
    )
    assert len(arrivals) == 2 and {result for _, result in results} == {threading.get_ident()}


def test_helpers_take_few_tasks_ahead_and_report_the_earliest_error():
    taken = []

    def tasks():
        for task in range(100, -1, -1):
            taken.append(task)
            yield task
        raise KeyError

    with Pool(3, caller_works=True) as pool, pool.sharing(), pytest.raises(ZeroDivisionError):
        for done, result in enumerate(share_out(lambda task: 1 / task, tasks())):
            assert result == 1 / (100 - done) and len(taken) <= done + 8


@pytest.mark.parametrize("threads", [1, 3])
def test_the_first_fault_in_the_texts_order_is_the_one_reported(small_blocks, threads):
    write("in/a.jsonl", lines_of(["x"] * 300) + b"[]\n" * 100)
    write("in/b.jsonl", b"}")
    with pytest.raises(sublce.FormatError, match=r"a\.jsonl, line 301:"):
        sublce.open_text("in", threads=threads)


@pytest.mark.parametrize("name", compressing._COMPRESSORS)
def test_compressed_copies_are_the_same_for_any_threads(small_blocks, name, monkeypatch):
    monkeypatch.setitem(compressing._COMPRESSORS, name, (compressing._COMPRESSORS[name][0], 500))
    documents = shards("abc", [200])
    data = b"".join(compressing.compressed([lines_of(documents)], name))
    path = write("x.jsonl", data)
    one, three = (cleaned(path, [(0, 1)], threads) for threads in (1, 3))
    assert one == three
    library = {"xz": "lzma", "lzma": "lzma", "bzip2": "bz2", "zstd": "zstd"}.get(name)
    unpack = getattr(compression, library).decompress if library else gzip.decompress
    if name == "gzip":  # This reads only the first member.
        unpack = lambda data: zlib.decompress(data, 31)  # noqa: E731
    assert unpack(one[0]) == lines_of([documents[0][1:], *documents[1:]])


def test_bgzip_members_have_their_true_sizes_even_for_noise():
    data = random.Random(0).randbytes(200_000)
    packed, sizes = b"".join(compressing.compressed([data], "bgzip")), []
    assert gzip.decompress(packed) == data
    assert packed.endswith(bytes.fromhex("02001b0003000000000000000000"))
    while packed:
        size = int.from_bytes(packed[16:18], "little") + 1
        sizes.append(len(gzip.decompress(packed[:size])))
        packed = packed[size:]
    assert sizes == [0xFF00] * 3 + [200_000 - 3 * 0xFF00, 0]


@pytest.mark.parametrize("chunk_bytes", [2, 7, 1000])
@pytest.mark.parametrize("name", ["x.fa", "x.fq"])
def test_sequences_are_rewritten_across_chunks(name, chunk_bytes, monkeypatch):
    monkeypatch.setattr(sequences, "_CHUNK_BYTES", chunk_bytes)
    rng, before, after, ranges, position = random.Random(0), b"", b"", [], 0
    for number in range(40):
        size = rng.choice([0, 1, 80, 160, 171])
        start, end = rng.choice([(0, 0), (0, size), sorted(rng.choices(range(size + 1), k=2))])
        ranges += [(position + start, position + end)] * (start < end)
        position += size
        header = rng.choice([b"", b"r%d  x" % number])
        columns = noise(size, number, b"ACgt"), noise(size, number, b"@+I#")
        bases, qualities = (each[:start] + each[end:] for each in columns)
        if name == "x.fq":
            before += b"@%b\r\n%b\r\n+r\r\n%b\r\n" % (header, *columns)
            after += b"@%b\n%b\n+\n%b\n" % (header, bases, qualities)
        else:
            before += b">%b\n%b\n%b\n" % (header, columns[0][:9], columns[0][9:])
            lines = [b">" + header, *(bases[k : k + 80] for k in range(0, len(bases), 80))]
            after += b"\n".join(lines) + b"\n"
    assert cleaned(write(name, before), ranges) == [after]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_plain_text_is_cut_by_characters_across_chunks(small_blocks, encoding):
    string = "".join(random.Random(0).choices("a\né中😀", k=900))
    path = write("x", string.encode(encoding))
    (copy,) = cleaned(path, [(0, 3), (70, 400), (899, 900)], format="text")
    assert copy == (string[3:70] + string[400:899]).encode(encoding)


@pytest.mark.parametrize("when", ["before", "during"])
@pytest.mark.parametrize("format", ["jsonl", "text", "raw"])
def test_a_changed_input_leaves_no_copy(format, when, monkeypatch):
    path = write("x", lines_of(["abc", "abc"]) if format == "jsonl" else "abc abc")
    text, compress = sublce.open_text(path, format), writing.compressed

    def change():
        path.write_bytes(path.read_bytes().replace(b"c", b"z"))
        os.utime(path, ns=(1, 1))

    if when == "before":
        change()
    else:
        monkeypatch.setattr(writing, "compressed", lambda *rest: change() or compress(*rest))
    Path("out").mkdir()
    with pytest.raises(sublce.FormatError, match="x has changed since it was opened"):
        write_without(text, [3, 6])
    assert list(Path("out").iterdir()) == []


def test_a_disk_that_fills_as_a_copy_settles_is_an_error_and_leaves_no_copy(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left on device: .*out/x"):
        cleaned(write("x", "abc"), [])
    assert list(Path("out").iterdir()) == []


@pytest.mark.parametrize("tail", [b"", gzip.compress(noise(600_000))], ids=["alone", "then gzip"])
def test_bgzip_members_are_shared_out(tail, monkeypatch):
    sizes, inflated, data = [], compression._inflated, noise(2_000_000)
    monkeypatch.setattr(
        compression, "_inflated", lambda *given: sizes.append(len(given[1])) or inflated(*given)
    )
    path = write("x.gz", b"".join(compressing.compressed([data], "bgzip")) + tail)
    assert sublce.open_text(path, threads=2).symbols.tobytes() == data + gzip.decompress(tail)
    assert sorted(sizes[1:]) == [15, 16]  # after the look at the file's start


@pytest.mark.parametrize("options", [[], ["--literal"]])
def test_unknown_letters_are_found_in_every_block(small_blocks, run, options):
    gaps = [b"", b"N" * 20, b"N" * 30]
    records = [b">r%d\n%b\n" % (k, noise(300) + gaps[k] + noise(50, k)) for k in range(3)]
    for k, record in enumerate(records):
        write(f"in/{k}.fa", record)
    expected = run("dedup", write("all.fa", b"".join(records)), "-l", 15, *options)
    found = run("dedup", "in", "-l", 15, *options)
    assert found.rows == expected.rows and len(found.rows) > 2
    assert any(300 < int(end) <= 330 for *_, end in found.rows[1:]) == bool(options)
    text = sublce.open_text("in")
    assert len(Unknowns(text, True).searched.stored.blocks) == 3 and "symbols" not in vars(text)
