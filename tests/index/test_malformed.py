"""Index files that are wrong under a valid checksum."""

import copy
import json
import pickle
import random
import struct
from pathlib import Path

import numpy as np
import pytest
import xxhash
from samples import METHODS, array, noise, write

import sublce
from sublce.core.view import View
from sublce.corpus.coerce import as_text
from sublce.index import container
from sublce.index.saved import SavedIndex
from sublce.kernels.checks import FieldError
from sublce.methods.sync import method as sync
from sublce.run.runner import Runner

SAVED = Path(__file__).parents[1] / "saved" / "version-1"
TEXT = noise(150) * 3 + b"ab" * 60 + noise(70) + b"c" * 50
JUNK = [None, "1", 1.5, True, [], {}, -1, 2**63, 10**30, float("nan")]


def contents(method, text=TEXT, tau=6):
    options = {"long_lce": True} if method == "monte-carlo" else {}
    sublce.build(text, method, tau, backward=True, seed=0, **options).save("good.lce")
    summary, arrays = container.read(Path("good.lce"))
    del summary["version"]
    return summary, arrays


def wrong_layouts(summary, arrays):
    for name, values in arrays.items():
        other_type = np.int16 if values.dtype != np.int16 else np.int32
        yield summary, {key: arrays[key] for key in arrays if key != name}
        for wrong in (values[:-1], np.resize(values, len(values) + 1), values.astype(other_type)):
            if (len(wrong), wrong.dtype) != (len(values), values.dtype):
                yield summary, arrays | {name: wrong}
    yield summary, arrays | {"forward.more": np.zeros(1, np.uint8)}
    yield summary, arrays | {"forward.tau": np.zeros(1, np.uint8)}
    for part in (lambda whole: whole, lambda whole: whole["text"], lambda whole: whole["numbers"]):
        for name, value in [*part(summary).items(), ("more", "")]:
            near = [value + 1] if type(value) is int and name.startswith(("forw", "back")) else []
            for wrong in [..., *JUNK, *near]:
                changed = copy.deepcopy(summary)
                part(changed)[name] = wrong
                if wrong is ...:
                    del part(changed)[name]
                if json.dumps(changed) != json.dumps(summary):
                    yield changed, arrays


def wrong_values(arrays, generator):
    name = generator.choice([name for name, values in arrays.items() if len(values)])
    values = arrays[name].copy()
    at, other = generator.randrange(len(values)), generator.randrange(len(values))
    limits, old = np.iinfo(values.dtype), int(values[at])
    choices = [old + 1, old - 1, 0, len(TEXT), limits.min, limits.max, int(values[other])]
    values[at] = min(max(generator.choice(choices), limits.min), limits.max)
    if generator.random() < 0.2:
        values[other] = old
    return arrays | {name: values}


def passes(check, *arguments):
    try:
        check(*arguments)
    except sublce.FormatError as error:
        assert "bad.lce is damaged: " in str(error)
        return False
    return True


def fuzz_values(method, rounds, seed=0, text=TEXT, tau=6):
    """What passes with no text must be safe to query, and what passes with it must be right."""
    (summary, arrays), generator = contents(method, text, tau), random.Random(seed)
    whole, places = as_text(text), np.arange(len(text) + 1)
    pairs = np.repeat(places, len(places)), np.tile(places, len(places))
    scan, refused = sublce.build(text, "scan", backward=True), 0
    right = scan.lce(*pairs), scan.lce_back(*pairs)
    for _ in range(rounds if arrays else 0):
        container.write("bad.lce", summary, wrong_values(arrays, generator))
        if not passes(lambda: SavedIndex(Path("bad.lce")).check_values()):
            refused += 1
            continue
        index = sublce.load("bad.lce", text)
        answers = index.lce(*pairs), index.lce_back(*pairs)
        if passes(SavedIndex(Path("bad.lce")).checked_against, whole, Runner(1)):
            assert np.array_equal(answers, right)
    return refused


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)


@pytest.mark.parametrize("method", METHODS)
def test_wrong_keys_types_and_lengths_are_refused(method):
    layouts = list(wrong_layouts(*contents(method)))
    for summary, arrays in random.Random(0).sample(layouts, 100):
        container.write("bad.lce", summary, arrays)
        with pytest.raises(sublce.FormatError, match=r"bad.lce (is damaged|uses the unknown)"):
            SavedIndex(Path("bad.lce"))


@pytest.mark.parametrize("method", [method for method in METHODS if method != "scan"])
def test_wrong_values_are_refused_or_harmless(method):
    assert fuzz_values(method, 30) >= 5


@pytest.mark.parametrize("method", METHODS)
def test_sound_files_pass(method, run):
    assert run("verify", SAVED / f"{method}.lce").status == 0
    wide = array(TEXT).astype(">i8") * -(2**55)
    for text, tau in [(b"", 1), (b"a", 1), (b"a" * 99, 3), (TEXT, 1), (TEXT, 9), (wide, 4)]:
        contents(method, text, tau)
        index = SavedIndex(Path("good.lce")).checked_against(as_text(text), Runner(1))
        assert index.lce(0, 0) == len(text)


def test_every_entrance_names_the_field(run):
    summary, arrays = contents("sync")
    container.write("bad.lce", summary, arrays | {"forward.directory": np.zeros(1, np.uint32)})
    write("text", TEXT)
    for command in ("info", "verify", "verify text", "query text 0 1 --index"):
        name, *rest = command.split()
        arguments = [*rest, "bad.lce"] if name == "query" else ["bad.lce", *rest]
        assert (
            "bad.lce is damaged: forward.directory has a length of 1,"
            in run(name, *arguments).error
        )
    backwards = arrays["backward.directory"][::-1].copy()
    container.write("bad.lce", summary, arrays | {"backward.directory": backwards})
    assert "backward.directory does not agree with the samples" in run("verify", "bad.lce").error


def test_a_pickle_is_checked_too():
    restore, (text, method, fields, *rest) = sublce.build(TEXT, tau=4).__reduce__()
    for wrong in (fields["forward.samples"][:9], fields["forward.samples"][::-1], np.zeros(9), 3):

        class Wrong:
            def __reduce__(self, wrong=wrong):
                return restore, (text, method, fields | {"forward.samples": wrong}, *rest)

        with pytest.raises(sublce.FormatError, match=r"the pickled index is damaged: forward\.sam"):
            pickle.loads(pickle.dumps(Wrong()))


def test_an_inexact_index_cannot_pass_for_an_exact_one():
    summary, arrays = contents("monte-carlo")
    for claim in ({"error_bound": 0.0}, {"method": "las-vegas"}, {"method": "uniform-monte-carlo"}):
        container.write("bad.lce", summary | claim, arrays)
        assert not passes(sublce.load, "bad.lce", TEXT)


@pytest.mark.parametrize(
    ("old", "new"),
    [(b'"version":"1"', b'"version":"0"'), (b'"shape":[1', b'"shape":[2'), (b":[0,", b":[4,")],
)
def test_a_header_that_safetensors_would_refuse(old, new):
    contents("sync")
    data = Path("good.lce").read_bytes()[:-16]
    assert data.index(old) < struct.unpack_from("<Q", data)[0]
    data = data.replace(old, new, 1)
    assert not passes(SavedIndex, write("bad.lce", data + xxhash.xxh3_128_digest(data)))


@pytest.mark.parametrize("change", ["one more", "a gap"])
def test_well_sorted_samples_that_do_not_synchronize(change, monkeypatch):
    text, draw = noise(200) * 2 + noise(600)[400:], sync.sample_positions

    def wrong(view, tau, *rest):
        positions = draw(view, tau, *rest)
        if tau != 16:
            return positions
        if change == "a gap":
            return positions[(positions < 450) | (positions > 500)]
        return np.union1d(positions, np.setdiff1d(np.arange(50, 60), positions)[:1])

    monkeypatch.setattr(sync, "sample_positions", wrong)
    index = sync.SyncIndex.of(View.of(array(text)), 16, random.Random(0), Runner(1))
    positions = index.samples[: 2 * len(index.periods) : 2].tolist()
    suffixes = sorted(text[start:] for start in positions)
    index.samples[1 : 2 * len(positions) : 2] = [suffixes.index(text[i:]) for i in positions]
    starts = [len(text) - len(suffix) for suffix in suffixes]
    index.minima.lcp[1 : len(starts)] = sublce.build(text, "scan").lce(starts[:-1], starts[1:])
    with pytest.raises(FieldError, match="synchronizing"):
        index.check_against_text(Runner(1))


def test_a_bound_too_small_for_a_float_stays_positive(run):
    index = sublce.build(noise(10_000), "monte-carlo", lanes=24)
    assert 0 < index.error_bound < 1e-290
    index.save("good.lce")
    summary, arrays = container.read(Path("good.lce"))
    del summary["version"]
    container.write("released.lce", summary | {"error_bound": 0.0}, arrays)
    assert json.loads(run("info", "released.lce", "--json").out)["error_bound"] == index.error_bound
