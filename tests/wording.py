"""Words in plain Python, and documents that are hard to split into them."""

import functools
import json
import unicodedata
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


def duplicates(records, length, keep="first", against=None):
    """With sources. A record is a list of start, end and what is compared."""

    def windows(side):
        for number, units in enumerate(side):
            for k in range(len(units) - length + 1):
                yield (number, units[k][0]), k, tuple(unit[2] for unit in units[k : k + length])

    places, rows, reach = {}, [], None
    for place, _, window in windows(records if against is None else against):
        places.setdefault(window, []).append(place)
    for place, k, window in windows(records):
        others = [each for each in places.get(window, [])[:2] if against or each != place]
        if others and (against or keep == "none" or others[0] < place):
            end = records[place[0]][k + length - 1][1]
            if rows and rows[-1][0] == place[0] and k <= reach:
                rows[-1][2] = end
            else:
                rows.append([*place, end, *others[0]])
            reach = k + length
    return list(map(tuple, rows))


def contamination(corpus, items, length):
    def windows(string):
        words = [word for _, _, word in words_in(string)]
        return [tuple(words[k : k + length]) for k in range(len(words) - length + 1)]

    def covered(item, known):
        return len({k + d for k, each in enumerate(item) if each in known for d in range(length)})

    records, rows = [set(windows(record)) for record in corpus], []
    for number, item in enumerate(items):
        own = windows(item)
        each = [covered(own, record) for record in records]
        best = max(each, default=0)
        total = covered(own, set().union(*records))
        rows.append((number, len(words_in(item)), total, each.index(best) if best else -1, best))
    return rows
