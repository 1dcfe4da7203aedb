"""Contamination the plain way: a set of the items' n-grams, and a loop over the corpus.

    python plain_contamination.py FOLDER ITEMS WORDS

It prints each item's `words`, `covered` and `best_covered`.
"""

import json
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

# The usual pattern, with Han and kana apart. Unlike sublce, it ends a word at a combining mark.
_ALONE = "\u3005\u3007\u3041-\u3096\u309d-\u309f\u30a1-\u30fa\u30fc-\u30ff\u3400-\u9fff"
_WORD = re.compile(f"[^\\W_{_ALONE}]+|[{_ALONE}]")


def _documents(path: Path) -> Iterator[list[str]]:
    with path.open(encoding="utf-8") as lines:
        for line in lines:
            yield _WORD.findall(json.loads(line)["text"].casefold())


def _windows(words: list[str], length: int) -> Iterator[tuple[str, ...]]:
    return zip(*(words[start:] for start in range(length)), strict=False)


def main(folder: Path, items: Path, length: int) -> None:
    places, sizes = defaultdict(list), []
    for item, words in enumerate(_documents(items)):
        sizes.append(len(words))
        for start, window in enumerate(_windows(words, length)):
            places[window].append((item, start))
    covered, best = [set() for _ in sizes], [0] * len(sizes)
    for path in sorted(folder.iterdir()):
        for words in _documents(path):
            here = defaultdict(set)
            for window in places.keys() & _windows(words, length):
                for item, start in places[window]:
                    here[item].update(range(start, start + length))
            for item, positions in here.items():
                covered[item] |= positions
                best[item] = max(best[item], len(positions))
    for row in zip(sizes, map(len, covered), best, strict=True):
        print(*row, sep="\t")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
