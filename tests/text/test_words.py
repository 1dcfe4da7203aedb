import sys
import unicodedata
from random import Random

import numpy as np
import pytest
from wording import documents, folded, text_of, words_in

from sublce import Text
from sublce.corpus.coerce import as_text
from sublce.text import utf8, vocabulary, words


def words_of(string, nbytes=1 << 20):
    found, origin = [], 0
    for passage in words.passages_in(Text.of([string]).stored, nbytes):
        starts, ends = ((origin + passage.positions(each)).tolist() for each in passage.spans())
        found += [(a, b, folded(string[a:b])) for a, b in zip(starts, ends, strict=True)]
        origin += passage.size()
    return found


@pytest.mark.parametrize("passage_bytes", [5, 200, 1 << 20])
def test_words_of_a_string(passage_bytes):
    for string in [*documents(1, 20, 200), "".join(f"a{chr(code)}" for code in range(0x250))]:
        assert words_of(string, passage_bytes) == words_in(string)


def numbered(known, string, adding=True):
    data = np.frombuffer(string.encode(), np.uint8)
    spans = words.Passage(data, 0, np.zeros(1, np.int64), True).spans()
    return known.numbers(data, *spans, adding).tolist()


@pytest.mark.slow
def test_every_character_is_classed_and_folded_as_python_does():
    codes = (code for code in range(sys.maxunicode + 1) if chr(code).isprintable())
    string = " ".join(map(chr, codes))
    expected, numbers, known = words_in(string), {}, vocabulary.Vocabulary(2)
    assert words_of(string) == expected
    wanted = [numbers.setdefault(word, len(numbers) + 1) for _, _, word in expected]
    assert numbered(known, string) == wanted
    assert known.table.spelled()[0].tobytes().decode() == "".join(numbers)


@pytest.mark.parametrize("form", ["NFC", "NFD", "NFKC", "NFKD"])
def test_every_normal_form_has_the_same_words(form):
    known = vocabulary.Vocabulary()
    marks = "a" + "".join(Random(1).choices("\u0301\u0323\u0302\u05b0\u0651\u064e", k=999))
    for string in [
        "Việt ≠ Ｎａｍ ﬁn: น้ำทำ がｶﾞ 한국어",
        "abcdefgé abcdefghé ñabcdefé дддй дддд́й",
        marks,
        *documents(4, 20),
    ]:
        string = string.replace("\ud800", "")
        other = unicodedata.normalize(form, string)
        assert numbered(known, other) == numbered(known, string)
        assert letters(other) == letters(string)


def letters(string):
    data = np.frombuffer(string.encode(), np.uint8)
    spans = words.Passage(data, 0, np.zeros(1, np.int64), True).spans()
    return vocabulary.letters_of(data, *spans).tolist()


def test_a_letter_with_its_marks_is_a_word_in_scripts_without_spaces():
    found = [word for _, _, word in words_of("ที่นี่x๑๒ ខ្មែរ မြန် བོད་ ລາວ")]
    assert " ".join(found) == "ที่ นี่ x๑๒ ខ្ មែ រ မြ န် བོ ད ລ າ ວ"


def test_long_words_with_one_key_stay_apart():
    known = vocabulary.Vocabulary()
    assert numbered(known, "Internationalization") == [1]
    assert numbered(known, "internationalization other", adding=False) == [1, 0]
    known.table.spellings[19] = ord("x")  # the slot now has the same key for another word
    assert numbered(known, "internationalization") == [2]


def test_a_word_larger_than_the_table():
    known, long = vocabulary.Vocabulary(2), "ΐ" * 5000
    assert numbered(known, f"a {long} {long}b A {long}") == [1, 2, 3, 1, 2]


def test_invalid_bytes_part_words():
    random = Random(2)
    pieces = [
        b"a",
        b" ",
        "é".encode(),
        "漢".encode(),
        b"\xc3",
        b"\xa9",
        b"\xc1\x81",
        b"\xf7",
        b"\xe6",
    ]
    data = b"".join(random.choices(pieces, k=3000))
    string = data.decode(errors="surrogateescape")
    expected = [
        [len(string[:at].encode(errors="surrogateescape")) for at in word[:2]]
        for word in words_in(string)
    ]
    passages = words.passages_in(as_text(data).stored, 100)
    found = [np.column_stack(each.spans()) + each.offset for each in passages]
    assert np.concatenate(found).tolist() == expected


@pytest.mark.parametrize("passage_bytes", [7, 1 << 20])
def test_shrinking_to_whole_words(passage_bytes):
    records = documents(3, 30)
    for text, parts in (
        (text_of("c.jsonl", records), records),
        (as_text("".join(records)), ["".join(records)]),
    ):
        spans = [
            (origin + start, origin + end)
            for origin, part in zip(text.bounds.tolist(), parts, strict=False)
            for start, end, _ in words_in(part)
        ]
        ranges = np.sort(Random(4).sample(range(len(text) + 1), 400)).reshape(-1, 2)
        expected = []
        for low, high in ranges.tolist():
            inside = [span for span in spans if low <= span[0] and span[1] <= high]
            expected.append([inside[0][0], inside[-1][1]] if inside else [low, low])
        stored = words.as_bytes(text.stored, text.kind)
        offsets = utf8.offsets_of(stored.blocks[0], np.arange(len(text) + 1))
        assert np.array_equal(
            words.shrunk_to_words(stored, offsets[ranges], passage_bytes), offsets[expected]
        )
