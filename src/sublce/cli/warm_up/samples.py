"""The small files that the warm-ups read."""

import contextlib
import json
from pathlib import Path
from random import Random

import numpy as np

SYMBOLS = 20_000  # in each text, roughly


def _bases() -> str:
    """With copies, a run, a palindrome and unknown letters, so that every job finds something."""
    random = Random(0)
    copied, rest = ("".join(random.choices("ACGT", k=SYMBOLS // share)) for share in (5, 4))
    return copied + "AC" * 1000 + copied + "N" * 50 + copied[::-1] + rest + copied[:950]


def _documents(letters: str) -> list[str]:
    random = Random(0)
    words = ["".join(random.choices(letters, k=5)) for _ in range(500)]
    lines = [" ".join(random.choices(words, k=30)) + "\n" for _ in range(30)]
    documents = ["".join(random.choices(lines, k=4)) for _ in range(27)]
    return [*documents, documents[0]]


def _write_tables(documents: list[str], tokens: list[list[int]]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    table = pa.table({"text": documents, "title": documents, "tokens": tokens})
    parquet.write_table(table, "table.parquet")
    with pa.ipc.new_file("table.arrow", table.schema) as writer:
        writer.write_table(table)


def write_samples() -> None:
    """Into the current folder. Tables are left out if pyarrow is not installed."""
    bases, wide = _bases(), _documents("abcdé中😀")
    texts = {
        "bytes": bases,
        "long": bases * 8,
        "other": bases[100:5000],
        "genome.fa": f">a\n{bases[:15_000]}\n>b\n{bases[15_000:]}\n",
        # Copies that each differ in another place crowd a table of anchors.
        "family.fa": "".join(f">{k}\n{bases[:k]}T{bases[k + 1 : 300]}\n" for k in range(0, 300, 2)),
        "reads.fq": "".join(f"@r\n{bases[k : k + 200]}\n+\n{'I' * 200}\n" for k in (0, 100)),
        "words.txt": "".join(_documents("abcdef")),
        "pairs": "".join(f"{k} {k + 6000}\n" for k in range(0, 4000, 10)),
        "named": "a:0 b:0\n",
        "positions": "".join(f"{k}\n" for k in range(0, 10_000, 10)),
    }
    for name, documents in {
        "latin": _documents("abcdé"),
        "greek": _documents("abcαβ"),
        "wide": wide,
        "many": _documents("".join(map(chr, range(0x1F300, 0x1F500)))),
    }.items():
        rows = (
            {"id": k, "text": each, "chat": [{"text": each}]} for k, each in enumerate(documents)
        )
        texts[f"{name}.jsonl"] = "".join(json.dumps(row) + "\n" for row in rows)
    for name, text in texts.items():
        Path(name).write_text(text, "utf-8")
    tokens = np.frombuffer(bases.encode(), np.uint8).astype(np.uint16)
    np.save("tokens.npy", tokens)
    with contextlib.suppress(ImportError):
        _write_tables(wide, [list(map(ord, each)) for each in wide])
