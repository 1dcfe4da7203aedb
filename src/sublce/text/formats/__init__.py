"""One module for each file format.

Each has `read(stream, source)`, which gives a `Text`, and `rewrite(stream, source, text, cuts)`,
which yields the file's bytes with the cuts left out.
"""

MODULES = {
    "raw": "raw",
    "text": "plain",
    "fasta": "sequences",
    "fastq": "sequences",
    "jsonl": "jsonl",
    "npy": "npy",
    "megatron": "megatron",
}
