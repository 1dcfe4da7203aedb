"""The file formats: how each is recognized, and the module that has its `Format`.

A module is imported only when a file needs it, so that no command waits for pyarrow or for formats
that it does not read.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    module: str  # in this package. Its `FORMAT` is an instance of `base.Format`
    options: tuple[
        str, ...
    ] = ()  # the `ReadOptions` that apply to it, of those that some formats lack
    suffixes: tuple[str, ...] = ()  # how its files' names end, in lower case
    magic: bytes | None = None  # a pattern for its first bytes, which decides whatever the name
    looks: str | None = None  # a pattern for its first lines, which decides if the name does not
    # What takes the suffix's place in the names of the files that go with it. One that starts with
    # no dot is a whole name. With no `magic`, a file is of this format only if one of them exists.
    companions: tuple[str, ...] = ()

    @property
    def holds_tokens(self) -> bool:
        return self.module.startswith("tokens.")


_TOKENS = ("dtype",)
_SEQUENCES = ("encoding",)
_LINES = ("skip_bad", "encoding")
_ROWS = ("field", "id_field", *_LINES)
_TABLES = ("dtype", "field", "id_field", "skip_bad")

_EOL = r"[ \t]*+(?:[\r\n]|\Z)"
# A header comes first, some line is a sequence, and every line is one of those or a comment.
_FASTA = (
    r"(?=(?:\s*+[;#][^\r\n]*+)*+\s*+>)"
    rf"(?=(?s:.*?)[\r\n][A-Za-z][A-Za-z*.-]*+{_EOL})"
    rf"(?:\s*+(?:[>;#][^\r\n]*+|[A-Za-z*.-]++){_EOL})*+\s*+\Z"
)
_FASTQ = r"\s*@[^\r\n]*[\r\n]+[A-Za-z.]+[\r\n]+\+"
# The first line is an object, or goes on past all that was looked at.
_JSON_LINES = rf'\s*\{{[ \t]*"[^\r\n]*(?:\}}{_EOL}|\Z)'
_JSON = r'\s*(?:\[\s*\{|\{[ \t]*[\r\n])\s*"[^"\r\n]*"\s*:'

PACKED = "packed"
FORMATS = {
    "raw": Entry("raw", _TOKENS),
    "text": Entry("plain", ("encoding",)),
    "lines": Entry("lines", _LINES),
    "fasta": Entry(
        "sequences.format",
        _SEQUENCES,
        (".fa", ".fasta", ".fna", ".faa", ".ffn", ".fas", ".fsa", ".mfa"),
        looks=_FASTA,
    ),
    "fastq": Entry("sequences.format", _SEQUENCES, (".fq", ".fastq"), looks=_FASTQ),
    "jsonl": Entry("jsonl.format", _ROWS, (".jsonl", ".ndjson"), looks=_JSON_LINES),
    "json": Entry("whole_json", _ROWS, (".json",), looks=_JSON),
    "csv": Entry("csv.format", _ROWS, (".csv",)),
    "tsv": Entry("csv.format", _ROWS, (".tsv",)),
    "parquet": Entry("tables.parquet", _TABLES, (".parquet", ".pq", ".parq"), rb"PAR1\x15"),
    "arrow": Entry(
        "tables.arrow",
        _TABLES,
        (".arrow", ".arrows", ".feather", ".ipc"),
        rb"ARROW1\0\0|\xff{4}.{3}\0[\x04-\x40]\0{3}",
    ),
    "megatron": Entry("tokens.megatron", _TOKENS, (".bin",), companions=(".idx",)),
    "llmc": Entry(
        "tokens.llmc",
        _TOKENS,
        magic=rb"\x88\xd8\x34\x01|\xa1\xd9\x34\x01|\xcb\x99\x9f\x10",
        companions=(".bos.idx",),
    ),
    "nanogpt": Entry(
        "tokens.nanogpt", _TOKENS, ("train.bin", "val.bin", "test.bin"), companions=("meta.pkl",)
    ),
    "datatrove": Entry(
        "tokens.datatrove", _TOKENS, (".ds",), companions=(".ds.index", ".ds.loss", ".ds.metadata")
    ),
    "dolma": Entry("tokens.dolma", _TOKENS, (".npy",), companions=(".csv",)),
    "npy": Entry("tokens.npy", _TOKENS, (".npy",), rb"\x93NUMPY"),
    # A header's length ends in zeros, which keeps out any text that merely quotes the mark.
    PACKED: Entry("packed", _TOKENS, (".sublce",), rb'(?=.{0,7}\0).{0,42}"format":"sublce-text"'),
}
