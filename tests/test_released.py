"""What a release offered still works, and what it stored still opens.

`saved/release-1.0.0/` was written by that release. Never write it again.
"""

import functools
import inspect
import json
import os
import pickle
import shutil
from pathlib import Path

import click
import naive
import numba
import pytest
from samples import array, long_pairs, records_of

import sublce
from sublce import cli, jit
from sublce.methods import method_named

SAVED = Path(__file__).parent / "saved"
RELEASE = SAVED / "release-1.0.0"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
SYMBOLS = array((SAVED / "version-1" / "text").read_bytes())


def unpickled(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def parameters(function):
    found = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    return [
        str(each.replace(annotation=each.empty)) + " (keyword)" * (each.kind is each.KEYWORD_ONLY)
        for each in found
    ]


@pytest.mark.parametrize(("name", "released"), INTERFACE["calls"].items())
def test_released_parameters_keep_their_names_places_and_defaults(name, released):
    now = parameters(functools.reduce(getattr, name.split("."), sublce))
    by_place = [each for each in released if "(keyword)" not in each and "**" not in each]
    assert now[: len(by_place)] == by_place and set(released) <= set(now)
    assert all("=" in each for each in set(now) - set(released))


def test_released_attributes_and_options_of_methods():
    for name, attributes in INTERFACE["attributes"].items():
        assert set(attributes) <= set(dir(getattr(sublce, name)))
    for name, options in INTERFACE["methods"].items():
        assert set(options) <= set(parameters(method_named(name).build))


@pytest.mark.parametrize(("name", "released"), INTERFACE["commands"].items())
def test_released_flags_take_what_they_took(name, released):
    options = [each for each in cli.command.commands[name].params if isinstance(each, click.Option)]
    now = {flag: option for option in options for flag in option.opts + option.secondary_opts}
    for flag, takes in released.items():
        assert now[flag].is_flag == (takes == "flag")
        if isinstance(takes, list):
            assert set(takes) <= set(now[flag].type.choices)


@pytest.mark.parametrize("method", INTERFACE["methods"])
def test_released_indexes_open_from_files_and_pickles(method):
    first, second = long_pairs(SYMBOLS, 3000)
    mirrored = len(SYMBOLS) - first, len(SYMBOLS) - second
    for index in (sublce.load(SAVED / "version-1" / f"{method}.lce", SYMBOLS), unpickled(method)):
        assert (index.method, index.backward) == (method, True)
        assert index.lce(first, second).tolist() == naive.lces(SYMBOLS, first, second)
        assert index.lce_back(first, second).tolist() == naive.lces(SYMBOLS[::-1], *mirrored)
        index.save("again.lce")
        assert sublce.load("again.lce", SYMBOLS).nbytes == index.nbytes


def test_released_pickles_of_texts():
    found = {
        name: (text.kind, list(text.names), records_of(text), [s.format for s in text.sources])
        for name, text in unpickled("texts").items()
    }
    assert found == {
        "fasta": ("bases", ["a", "b"], [list(b"ACGT"), list(b"TTN")], ["fasta"]),
        "jsonl": (
            "characters",
            ["a.jsonl:1", "a.jsonl:3", "b.jsonl:1"],
            [list(map(ord, document)) for document in ("añb", "д😀", "c")],
            ["jsonl", "jsonl"],
        ),
        "tokens": ("integers", ["tokens.gz"], [[1, 300, 7]], ["raw"]),
        "made": ("integers", ["x", "y"], [[0, 1], [2, 3, 4]], []),
    }
    assert unpickled("characters").lce(1, 5) == 395


def test_a_released_pickle_that_refers_to_a_file():
    os.utime(shutil.copy(SAVED / "version-1" / "text", "text"), ns=(10**18, 10**18))
    assert records_of(unpickled("mapped")) == [SYMBOLS.tolist()]


def test_released_pickles_of_results():
    results = unpickled("results")
    phi, again = results["fingerprint"], sublce.derandomize(b"abracadabra", [0, 7], [1, 4])
    assert phi(0, 4) == phi(7, 4) == again(0, 4) != phi(3, 4)
    assert results["alignment"] == sublce.Alignment(3, "1X3=1X1=1I")


@numba.njit
def ask(handle, i, j):
    return jit.lce(handle, i, j)


def test_released_pickles_of_handles():
    pairs = long_pairs(SYMBOLS[:400], 300)
    for handle in unpickled("handles").values():
        answers = [ask(handle, i, j) for i, j in zip(*pairs, strict=True)]
        assert answers == naive.lces(SYMBOLS[:400], *pairs)
