"""Words in plain Python, and documents that are hard to split into them."""

import functools
import json
import unicodedata
from collections import Counter
from fractions import Fraction
from pathlib import Path
from random import Random

import sublce

WITHOUT_SPACES = (
    *("CJK UNIFIED", "CJK COMPATIBILITY IDEO", "HIRAGANA", "KATAKANA", "HENTAIGANA", "HANGZHOU"),
    *("IDEOGRAPHIC", "VERTICAL KANA", "VERTICAL IDEO", "MASU", "OLD CHINESE"),
    *("THAI CHAR", "LAO", "KHMER", "MYANMAR", "TIBETAN"),
)
WORDS = [
    *["a", "A", "b", "Z9", "z9", "0", "straße", "STRASSE", "ΟΔΟΣ", "οδος", "é", "e\u0301"],
    *["漢", "字", "か", "カ", "𠀀", "\u212a", "k", "İ", "ΐΐΐ", "𐐀", "𐐨", "हिन्दी", "²", "eightchr"],
    *["ﬁn", "FIN", "EIGHTCHR", "eightchrs", "eightchrt"],
    *["ệ", "ê\u0323", "e\u0323\u0302", "ＦＩＮ", "が", "か\u3099", "ｶﾞ", "한", "\u1112\u1161\u11ab"],
    *["น้ำ", "น้ํา", "ที่", "\u0301", "⼀", "一", "™"],
    *["Internationalization", "internationalizatioN"],
]  # fmt: skip
GAPS = [" "] * 8 + ["", ", ", "\n", "_", "'", " 😀 ", "。", "\0", "\ud800", "@[`{/:"]


def folded(word):
    return unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", word).casefold())


@functools.cache
def _kind_of(character):
    if all(unicodedata.category(each)[0] in "LMN" for each in folded(character)):
        character = folded(character)[0]
    category = unicodedata.category(character)
    if character in "\u0e4d\u0ecd":
        return "alone"
    if category[0] == "L" or category == "Nl":
        return "alone" if unicodedata.name(character, "").startswith(WITHOUT_SPACES) else "joining"
    return {"M": "mark", "N": "joining"}.get(category[0])


def words_in(string):
    found, last = [], None
    for at, kind in enumerate(map(_kind_of, string)):
        if kind == "mark" or string[max(at - 1, 0) : at + 1] in ("\u0e4d\u0e32", "\u0ecd\u0eb2"):
            kind = last
            continues = True
        else:
            continues = kind == last == "joining"
        if kind:
            found.append((found.pop()[0] if continues else at, at + 1))
        last = kind
    return [(start, end, folded(string[start:end])) for start, end in found]


def documents(seed, count, most_words=60):
    """They share passages with one another, and with those of any other seed."""
    shared, random = Random(0), Random(seed)
    passages = [shared.choices(WORDS, k=shared.randrange(2, 20)) for _ in range(12)]
    made = []
    for _ in range(count):
        words, size = [], random.choice([0, 3, most_words, random.randrange(most_words)])
        while len(words) < size:
            words += random.choice([random.choice(passages), random.choices(WORDS, k=3)])
        made.append("".join(word + random.choice(GAPS) for word in words[:size]))
    return made


def saved(name, records):
    Path(name).write_text("".join(json.dumps({"text": each}) + "\n" for each in records))
    return Path(name)


def text_of(name, records):
    return sublce.open_text(saved(name, records))


def duplicates(records, length, keep="first", against=None, shortest=None):
    """With sources. A record is a list of start, end and what is compared.

    A record of `against` with no window counts whole, from `shortest` units up.
    """

    def windows(side, size):
        for number, units in enumerate(side):
            for k in range(len(units) - size + 1):
                yield (number, units[k][0]), k, tuple(unit[2] for unit in units[k : k + size])

    places, found, rows, reach = {}, [], [], None
    for place, _, window in windows(records if against is None else against, length):
        places.setdefault(window, []).append(place)
    for place, k, window in windows(records, length):
        others = [each for each in places.get(window, [])[:2] if against or each != place]
        if others and (against or keep == "none" or others[0] < place):
            found.append((place, k, length, others[0]))
    for number, units in enumerate(against if against and shortest else []):
        if shortest <= len(units) < length:
            whole, source = tuple(unit[2] for unit in units), (number, units[0][0])
            matches = (each for each in windows(records, len(units)) if each[2] == whole)
            found += [(place, k, len(units), source) for place, k, _ in matches]
    for place, k, size, source in sorted(found, key=lambda each: each[0]):
        if not (rows and rows[-1][0] == place[0] and k <= reach):
            rows.append([*place, None, *source])
            reach = 0
        reach = max(reach, k + size)
        rows[-1][2] = records[place[0]][reach - 1][1]
    return list(map(tuple, rows))


def least_edits(item, record):
    """The plain dynamic program, with a free start and end in the record."""
    row = [0] * (len(record) + 1)
    for i, word in enumerate(item, 1):
        above, row = row, [i]
        for j, other in enumerate(record):
            row.append(min(above[j] + (word != other), above[j + 1] + 1, row[j] + 1))
    return min(row)


def leaks(corpus, items, length, min_words=5, threshold=0.5, max_edits=0.2, max_items=10):
    """The rows of `contamination`, and the records that leak an item."""

    def windows(words):
        return [tuple(words[k : k + length]) for k in range(len(words) - length + 1)]

    def words_under(item, known):
        starts = [k for k, each in enumerate(windows(item)) if each in known]
        return {start + d for start in starts for d in range(length)}

    corpus, items = ([[w[2] for w in words_in(each)] for each in side] for side in (corpus, items))
    sharers = Counter(window for item in items for window in set(windows(item)))
    templates = {window for window, count in sharers.items() if count > max_items}
    records, rows, leaking = [set(windows(record)) for record in corpus], [], set()
    for number, item in enumerate(items):
        own = set(range(len(item))) - words_under(item, templates)
        is_whole = not any(own.issuperset(range(k, k + length)) for k in own)
        size = len(item) if is_whole else len(own)
        if is_whole and size < min_words:
            rows.append((number, size, -1, -1, 0, -1, False))
            continue
        edits = [least_edits(item, record) for record in corpus]
        allowance = max(0, min(int(Fraction(str(max_edits)) * len(own)), len(own) - 8))
        if is_whole:
            each = [size * (count == 0) for count in edits]
            total = max(each, default=0)
        else:
            each = [len(own & words_under(item, record)) for record in records]
            total = len(own & words_under(item, set().union(*records)))
        enough = Fraction(str(threshold)) * size
        found = {k for k in range(len(corpus)) if each[k] >= enough or edits[k] <= allowance}
        best = max(each, default=0)
        least = min((count for count in edits if count <= allowance), default=-1)
        rows.append(
            (number, size, total, each.index(best) if best else -1, best, least, bool(found))
        )
        leaking |= found
    return rows, sorted(leaking)


def contamination(*arguments, **rules):
    return leaks(*arguments, **rules)[0]
