"""Token files in the layouts of the tools that train on them, through `dedup -o`."""

import gzip
import pickle
import struct
from pathlib import Path

import numpy as np
import pytest
from samples import records_of, write, write_megatron

import sublce

FIRST, SECOND = [1, *range(100, 160), 2, 50256], [3, *range(100, 160), 4, 50256]
TOKENS, LEFT = FIRST + SECOND, [*FIRST, 3, 4, 50256]
CLEAN = "-l", 50, "-o", "out"
END = "--end-token", 50256


def packed(values, dtype="<u2"):
    return np.array(values, dtype).tobytes()


def written():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


def llmc(tokens, magic=20240520, version=1, dtype="<u2", fourth=0):
    return packed([magic, version, len(tokens), fourth, *[0] * 252], "<i4") + packed(tokens, dtype)


@pytest.mark.parametrize(
    "kind", [(20240520, 1, "<u2"), (20240801, 7, "<u4"), (278895051, 1, "<u4", 4)]
)
@pytest.mark.parametrize("told", [False, True])
def test_a_header_before_tokens_stays_with_the_new_count(run, kind, told):
    write("in/a.bin", llmc(TOKENS, *kind))
    write("in/hellaswag_val.bin", llmc(TOKENS, 20240522))
    outcome = run("dedup", "in", *CLEAN, *(["--dtype", kind[2]] if told else []))
    assert outcome.rows[-1] == ["a.bin", "64", "124"] and "1 duplicate range:" in outcome.err
    assert written() == {"a.bin": llmc(LEFT, *kind)}


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (1024, 2)])
def test_the_places_of_first_tokens_move_or_go_with_them(run, origin, unit):
    write("in/a.bin", llmc([9, 1, 2, 3, 9, 1, 2, 3, 9, 1, 2, 3, 5, 9, 6]))
    write("in/a.bos.idx", packed(origin + unit * np.array([0, 4, 8, 13]), "<i4"))
    assert run("dedup", "in", "-l", 4, "-o", "out").status == 0
    assert written()["a.bos.idx"] == packed(origin + unit * np.array([0, 4, 6]), "<i4")
    write("in/a.bos.idx", packed([0, 1], "<i4"))
    assert "a.bos.idx does not fit" in run("dedup", "in", "-l", 4, "-o", "out").error


class Trap:
    def __reduce__(self):
        return open, ("unpickled", "w")


@pytest.mark.parametrize("options", [[], ["--dtype", "uint16"]])
@pytest.mark.parametrize("by_pattern", [False, True])
def test_nanogpt_keeps_its_vocabulary_whose_code_never_runs(run, options, by_pattern):
    meta = pickle.dumps({"vocab_size": 50257, "itos": Trap()})
    files = {"train.bin": packed(FIRST), "val.bin": packed(SECOND), "meta.pkl": meta}
    files |= {"input.txt": "ab" * 200, "prepare.py": "pass", "notes": "cd" * 200}
    paths = [write(f"in/{name}", data) for name, data in files.items()]
    outcome = run("dedup", *(paths if by_pattern else ["in"]), *CLEAN, *options, *END)
    assert "left out in/input.txt and 2 more" in outcome.err
    assert written() == {
        "train.bin": packed([1, 2, 50256]),
        "val.bin": packed(SECOND),
        "meta.pkl": meta,
    }
    assert not Path("unpickled").exists()
    write("in/meta.pkl", pickle.dumps({"vocab_size": 128256}))
    assert "--dtype" in run("dedup", "in", *CLEAN).error


@pytest.mark.parametrize(("dtype", "width"), [("<u2", 2), ("<u4", 4)])
def test_datatrove(run, dtype, width):
    def shard(tokens, ends, count):
        return {
            "000.ds": packed(tokens, dtype),
            "000.ds.index": packed(ends, "<u8"),
            "000.ds.loss": bytes(token % 2 for token in tokens),
            "000.ds.metadata": f"gpt2|{width}\n{len(tokens)}\n{count}".encode(),
        }

    for name, data in shard(TOKENS, [63, 126], "126 T").items():
        write(f"in/{name}", data)
    assert run("dedup", "in", *CLEAN).rows[-1] == ["000.ds:1", "1", "61"]
    assert written() == shard(LEFT, [63, 66], "66.0 T")
    Path("in/000.ds.metadata").unlink()
    assert records_of(sublce.open_text(sorted(Path("in").iterdir()))) == [FIRST, SECOND]
    Path("out/000.ds.index").unlink()
    assert records_of(sublce.open_text("out")) == [LEFT]


@pytest.mark.parametrize("dtype", ["<u2", "<u4"])
@pytest.mark.parametrize("rest", [b"\n", b',"a,""b""\n1,2\xff",s3://c/d.gz,7\r\n'])
def test_dolma(run, dtype, rest):
    write("in/part-0.npy", packed(TOKENS, dtype))
    write("in/part-0.csv.gz", gzip.compress(b"0,63" + rest + b"63,126" + rest))
    assert run("dedup", "in", *CLEAN).rows[-1] == ["part-0.npy:1", "1", "61"]
    assert written()["part-0.npy"] == packed(LEFT, dtype)
    assert gzip.decompress(written()["part-0.csv.gz"]) == b"0,63" + rest + b"63,66" + rest


def idx(lengths, code, width, lazy, documents):
    count, bounds = len(lengths), np.cumsum([0, *lengths])
    entries = packed([count + 1] * documents, "<u8")
    listed = packed(range(count + 1), "<i8") * documents
    if lazy:
        header = b"TNTIDX\0\0" + struct.pack("<5Q", 1, code, width, count, count) + entries
        return header + packed([*range(count + 1), *bounds, *lengths], "<i8") + listed
    header = b"MMIDIDX\0\0" + struct.pack("<QBQ", 1, code, count) + entries
    return header + packed(lengths, "<i4") + packed(bounds[:-1] * width, "<i8") + listed


@pytest.mark.parametrize(
    ("code", "dtype"),
    [(4, "i4"), (6, "u2"), (7, "u4"), (8, "u2"), (8, "u8"), (9, "u4"), (10, "u8")],
)
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("documents", [False, True])
def test_the_relatives_of_megatron(run, code, dtype, lazy, documents):
    kind = code, int(dtype[1]), lazy, documents
    write("in/a.bin", packed(TOKENS, dtype))
    write("in/a.idx", idx([63, 63], *kind))
    write("in/dict.txt", "a 1\n")
    np.save("in/a_train_indexmap_9ns_2048sl_1234s_doc_idx.npy", np.zeros(200, "i4"))
    assert run("dedup", "in", *CLEAN).rows[-1] == ["a.bin:1", "1", "61"]
    assert written() == {"a.bin": packed(LEFT, dtype), "a.idx": idx([63, 3], *kind)}


def test_sequences_that_are_not_text_are_never_cut(run):
    write_megatron("a", [[FIRST], [SECOND]])
    plain = Path("a.idx").read_bytes()
    write("a.idx", plain + b"\0\1")
    assert "mode other than text" in run("dedup", "a.bin", *CLEAN).error
    assert not Path("out").exists()
    write("a.idx", plain + b"\0\0")
    assert run("dedup", "a.bin", *CLEAN).status == 0
    assert written()["a.idx"] == idx([63, 3], 8, 2, False, True) + b"\0\0"


@pytest.mark.parametrize("stem", ["train.de-en.de", "a_chosen_document"])
def test_one_side_of_pairs_is_refused(run, stem):
    side = write_megatron(stem, [[FIRST], [SECOND]])
    assert "one side of pairs" in run("dedup", side, *CLEAN).error


@pytest.mark.parametrize(
    ("tokens", "labels"),
    [("a_text_document", "a_label_document"), ("a_chat_document", "a_chat_label_document")],
)
@pytest.mark.parametrize("given", ["in", "in/*", "in/*label*.bin"])
def test_gpt_neox_labels_are_cut_in_step(run, tokens, labels, given):
    def shard(ids, marks, lengths):
        return {
            f"{tokens}.bin": packed(ids),
            f"{tokens}.idx": idx(lengths, 8, 2, False, True),
            f"{labels}.bin": packed(marks, "<i4"),
            f"{labels}.idx": idx(lengths, 4, 4, False, True),
        }

    marks = -np.arange(189)
    for name, data in shard(FIRST + TOKENS, marks, [63] * 3).items():
        write(f"in/{name}", data)
    assert run("dedup", *sorted(Path().glob(given)), *CLEAN).status == 0
    assert written() == shard(LEFT, marks[[*range(63), 126, 187, 188]], [63, 3])
    write(f"in/{labels}.idx", idx([62, 64, 63], 4, 4, False, True))
    assert "does not fit" in run("dedup", "in", *CLEAN).error


@pytest.mark.parametrize(
    ("tokens", "mask"),
    [
        ("part-0", "labels_mask_part-0"),
        ("token_ids_part_0000", "labels_mask_part_0000"),
        ("token_ids_part_0000", "labels_mask_0000"),
        ("input_ids", "label_mask"),
    ],
)
@pytest.mark.parametrize("layout", ["dolma", "bare", "npy"])
def test_olmo_masks_are_cut_in_step(run, tokens, mask, layout):
    flags = np.arange(126) % 3 == 0
    Path("in").mkdir()
    for stem, array in ((tokens, np.array(TOKENS, "<u2")), (mask, flags)):
        np.save(f"in/{stem}.npy", array) if layout == "npy" else array.tofile(f"in/{stem}.npy")
    if layout == "dolma":
        write(f"in/{tokens}.csv", "0,63\n63,126\n")
    options = *CLEAN, "--dtype", "uint16", *END
    assert run("dedup", *sorted(Path("in").iterdir()), *options).status == 0
    copy = np.load(f"out/{mask}.npy") if layout == "npy" else np.fromfile(f"out/{mask}.npy", bool)
    assert copy.dtype == bool and copy.tolist() == flags[[*range(64), 124, 125]].tolist()
    np.save(f"in/{mask}.npy", flags[:99])
    assert "does not fit" in run("dedup", "in", *options).error


@pytest.mark.parametrize("name", ["loss_mask_7.npy", "b_reward_document.bin"])
def test_labels_of_no_known_tokens_are_refused(run, name):
    write_megatron("in/a", [[FIRST], [SECOND]])
    labels = write(f"in/{name}", bytes(126))
    assert f"{name} matches the tokens of another file" in run("dedup", "in/a.bin", *CLEAN).error
    labels.rename(name)
    assert run("dedup", "in/a.bin", *CLEAN).status == 0


@pytest.mark.parametrize("name", ["a.size", "a.table.bin", "offset.0", "a.offsets"])
def test_numbers_beside_bare_tokens_are_not_tokens(run, name):
    write("in/a", packed(TOKENS))
    write(f"in/{name}", bytes(400))
    assert f"left out in/{name}" in run("dedup", "in", *CLEAN, *END, "--dtype", "uint16").err
    assert written() == {"a": packed(LEFT)}


@pytest.mark.parametrize("name", ["b.jsonl", "b.json.gz"])
def test_documents_beside_tokens_are_never_passed_over(run, name):
    write_megatron("in/a", [[FIRST]])
    line = b'{"text": "the tide comes in twice a day"}'
    write(f"in/{name}", gzip.compress(line) if name.endswith(".gz") else line)
    assert "cannot be one text" in run("dedup", "in", *CLEAN).error


def test_a_shard_with_nothing_left_is_left_out_with_its_companions(run):
    write_megatron("in/a", [[FIRST]])
    for tokens, stems in ((SECOND, "ab"), (FIRST, "a")):
        write_megatron("in/b", [[tokens]])
        assert run("dedup", "in", *CLEAN).status == 0
        assert sorted(written()) == [stem + end for stem in stems for end in (".bin", ".idx")]


def test_no_index_lists_an_emptied_document_or_sequence(run):
    write("a.ds", packed(FIRST * 2))
    write("a.ds.index", packed([63, 126], "<u8"))
    write("a.npy", packed(FIRST * 2))
    write("a.csv", "0,63,x\n63,126,y\n")
    write_megatron("a", [[FIRST], [FIRST], [[3], FIRST[1:-2], [4, 50256]]])
    for name in ("a.ds", "a.npy", "a.bin"):
        assert run("dedup", name, *CLEAN).status == 0
    assert written()["a.ds.index"] == packed([63], "<u8")
    assert written()["a.csv"] == b"0,63,x\n"
    write_megatron("expected", [[FIRST], [[3], [4, 50256]]])
    assert written()["a.idx"] == Path("expected.idx").read_bytes()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.bin": llmc(TOKENS)[:-2]}, "its header says 126 tokens"),
        ({"a.bin": llmc(TOKENS)[:100]}, "cut short"),
        ({"a.bin": llmc(TOKENS, version=2)}, "version 2"),
        ({"a.ds": bytes(6), "a.ds.index": packed([2], "<u8")}, "index lists 2 tokens"),
        ({"a.ds": bytes(4), "a.ds.index": packed([3, 2], "<u8")}, "do not ascend"),
        ({"a.ds": bytes(4), "a.ds.index": packed([2], "<u8"), "a.ds.loss": b"\1"}, "has 1 byte,"),
        ({"a.ds": bytes(4), "a.ds.metadata": b"gpt2"}, "not datatrove's metadata"),
        ({"a.ds": bytes(4), "a.ds.metadata": b"gpt2\n2\n2.00 T"}, "no .ds.index"),
        ({"a.npy": bytes(8), "a.csv": b"0,1\n2,4\n"}, "row 2: .* starts at 1"),
        ({"a.npy": bytes(8), "a.csv": b'0,4,"x\n'}, "row 1: "),
        ({"a.bin": packed([0.5, 1], "f4"), "a.idx": idx([2], 7, 4, False, True)}, "float32"),
        ({"a.bin": packed([0.5, 1], "f8"), "a.idx": idx([2], 6, 8, False, True)}, "floats"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_disagree_are_an_error(files, message):
    for name, data in files.items():
        write(f"in/{name}", data)
    with pytest.raises(sublce.FormatError, match=message):
        sublce.open_text("in")


def test_each_copy_keeps_the_permissions_of_its_input(run):
    write_megatron("a", [[FIRST], [SECOND]])
    modes = {"a.bin": 0o400, "a.idx": 0o664}
    for name, mode in modes.items():
        Path(name).chmod(mode)
    for _ in range(2):
        assert run("dedup", "a.bin", *CLEAN).status == 0
        assert {path.name: path.stat().st_mode & 0o777 for path in Path("out").iterdir()} == modes


def test_deepspeeds_large_tokens_are_read_with_the_advised_dtype():
    tokens = [1 << 30, 5]
    write("a.bin", packed(tokens, "<u4"))
    write("a.idx", idx([2], 7, 4, False, True))
    with pytest.raises(sublce.FormatError, match="DeepSpeed's, give dtype='uint32'"):
        sublce.open_text("a.bin")
    assert sublce.open_text("a.bin", dtype="uint32").symbols.tolist() == tokens


def test_llmc_tokens_of_another_width_are_read_with_their_dtype():
    header = packed([20240520, 1, 2, *[0] * 253], "<i4")
    write("a.bin", header + packed([70_000, 5], "<u4"))
    with pytest.raises(sublce.FormatError, match="or its dtype is not uint16"):
        sublce.open_text("a.bin")
    assert sublce.open_text("a.bin", dtype="uint32").symbols.tolist() == [70_000, 5]
