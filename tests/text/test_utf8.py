import contextlib
import itertools
import random

import numba
import numpy as np
import pytest

from sublce.text import utf8

EDGES = "\0\x7f\x80\xff\u0100\u07ff\u0800\ud7ff\ue000\uffff\U00010000\U0010ffff"


def data_of(raw):
    return np.frombuffer(raw, np.uint8)


def valid_by_python(raw):
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        return error.start
    return len(raw)


@pytest.mark.parametrize("offset", [0, 30, 61, 62, 63, 64, 197])
def test_every_kind_of_sequence_is_judged_as_python_does_at_any_place_in_a_vector(offset):
    leads = bytes.fromhex("41 80 bf c0 c1 c2 df e0 e1 ed ee ef f0 f1 f3 f4 f5 f7 f8 ff")
    followers = bytes.fromhex("41 80 8f 90 9f a0 bf c2")
    for sequence in itertools.product(leads, followers, b"A\x80\xe1", b"A\xbf"):
        raw = (b"a" * offset + bytes(sequence)).ljust(200, b"z")
        assert utf8.valid_bytes(data_of(raw)) == valid_by_python(raw), raw


@pytest.mark.parametrize("after", [b"", b"z" * 8])
def test_one_character_is_decoded_as_python_does_and_any_other_byte_is_a_nul(after):
    character_at = numba.njit(lambda data, stop: utf8.character_at(data, 0, stop))
    for sequence in itertools.product(range(256), b"A\x80\x8f\x90\xa0\xbf\xc2", b"A\x80", b"A\xbf"):
        for stop in (2, 4):
            expected = 1, 0
            for length in range(stop, 0, -1):
                with contextlib.suppress(UnicodeDecodeError):
                    expected = (
                        length,
                        ord(bytes(sequence[:length]).decode(errors="surrogatepass")[0]),
                    )
            assert character_at(data_of(bytes(sequence) + after), stop) == expected


def test_text_that_is_cut_anywhere_is_valid_up_to_its_last_whole_character():
    raw = "".join(random.Random(0).choices(EDGES, k=150)).encode()
    for stop in range(len(raw) + 1):
        assert utf8.valid_bytes(data_of(raw[:stop])) == valid_by_python(raw[:stop])


@pytest.mark.parametrize("seed", range(10))
def test_counting_locating_and_converting_characters(seed):
    rng = random.Random(seed)
    string = "".join(
        rng.choice(EDGES + "\ud800\udfff") * rng.choice([1, 1, 2, 70]) for _ in range(40)
    )
    pieces = [character.encode(errors="surrogatepass") for character in string]
    data, offsets = data_of(b"".join(pieces)), [0, *itertools.accumulate(map(len, pieces))]
    assert utf8.decode(data).tolist() == list(map(ord, string))
    assert utf8.encode(utf8.decode(data)).tobytes() == data.tobytes()
    positions = sorted([*rng.choices(range(len(string)), k=9), len(string)])
    assert utf8.offsets_of(data, np.array(positions)).tolist() == [offsets[p] for p in positions]
    for low, high in itertools.combinations(positions, 2):
        assert utf8.count_characters(data, offsets[low], offsets[high]) == high - low
    starts, stops = zip(*utf8.spans_of(data, 50), strict=True)
    assert (*starts, len(data)) == (0, *stops) and set(stops) <= set(offsets)
