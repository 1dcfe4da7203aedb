"""One module for each file format.

Each has `read(stream, source)`, which gives a `Text`, and `rewrite(stream, source, text, cuts)`,
which yields the file's bytes with the cuts left out. A format that companions.py lists also has
`rewrite_companion(suffix, data, source, text, cuts)`, which does that for a file that goes with it.
One whose files cannot all be cut has `check_rewritable(source)`, which runs before the work,
or `check_cuttable(source)` if their rows can still be dropped or annotated.
The formats of tables need pyarrow, and have `sample(stream, source)` for a forecast of their size.
`REUSES_SYMBOLS` says that `rewrite` is quicker if the text still has its symbols.
`DROPS` and `ANNOTATES` say what else of `Cuts` its `rewrite` honours. A packed text is never
rewritten, so it has only `read`.
"""

PACKED = "packed"
MODULES = {
    "raw": "raw",
    "text": "plain",
    "lines": "plain_lines",
    "fasta": "sequences",
    "fastq": "sequences",
    "jsonl": "jsonl",
    "parquet": "parquet",
    "arrow": "arrow",
    "npy": "npy",
    "megatron": "megatron",
    "llmc": "llmc",
    "nanogpt": "nanogpt",
    "datatrove": "datatrove",
    "dolma": "dolma",
    PACKED: "packed",
}
TABLE_FORMATS = ("parquet", "arrow")
TOKEN_FORMATS = ("npy", "megatron", "llmc", "nanogpt", "datatrove", "dolma")
