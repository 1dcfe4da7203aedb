"""Near-duplicates the usual way, by rensa's MinHash: `minhash.py FOLDER OUTPUT`.

A row of the JSON Lines shards is dropped if an earlier kept row has a similarity of 0.8, by 112
hashes of its shingles of five words.
"""

import json
import sys
from pathlib import Path

from rensa import RMinHashDeduplicator

_WORDS, _HASHES, _BANDS, _THRESHOLD = 5, 112, 14, 0.8


def shingles(text: str) -> list[str]:
    words = text.split()
    return list(map(" ".join, zip(*(words[k:] for k in range(_WORDS)), strict=False))) or [text]


def main(folder: Path, output: Path) -> None:
    kept = RMinHashDeduplicator(_THRESHOLD, _HASHES, use_lsh=True, num_bands=_BANDS)
    output.mkdir(exist_ok=True)
    for shard in sorted(folder.glob("*.jsonl")):
        lines = shard.read_bytes().splitlines(keepends=True)
        entries = (
            (f"{shard.name}:{number}", shingles(json.loads(line)["text"]))
            for number, line in enumerate(lines)
        )
        are_new = kept.add_pairs(entries)
        (output / shard.name).write_bytes(
            b"".join(line for line, is_new in zip(lines, are_new, strict=True) if is_new)
        )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
