"""One module for each file format.

Each has `read(stream, source)`, which gives a `Text`, and `rewrite(stream, source, text, cuts)`,
which yields the file's bytes with the cuts left out. A format that companions.py lists also has
`rewrite_companion(suffix, data, source, text, cuts)`, which does that for a file that goes with it.
One whose files cannot all be cut has `check_rewritable(source)`, which runs before the work.
`DROPS` and `ANNOTATES` say what else of `Cuts` its `rewrite` honours.
"""

MODULES = {
    "raw": "raw",
    "text": "plain",
    "lines": "plain_lines",
    "fasta": "sequences",
    "fastq": "sequences",
    "jsonl": "jsonl",
    "npy": "npy",
    "megatron": "megatron",
    "llmc": "llmc",
    "nanogpt": "nanogpt",
    "datatrove": "datatrove",
    "dolma": "dolma",
}
TOKEN_FORMATS = ("npy", "megatron", "llmc", "nanogpt", "datatrove", "dolma")
