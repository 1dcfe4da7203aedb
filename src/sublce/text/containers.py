"""Files that are known not to be a plain text: their bytes are valid symbols, but a cut ruins them.

Each is known by how it starts or, since some have no magic number, by its name.
"""

import re
from pathlib import Path

from sublce.errors import Option, Part
from sublce.text.compression import compression_of
from sublce.text.formats.companions import plain_name

# Each is what a message calls it, a pattern for its first bytes, and one for the end of its name.
_Table = list[tuple[str, bytes | None, str | None]]

_UNREAD_COMPRESSIONS: _Table = [
    ("LZ4", rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18|LZ4Block", r"\.lz4"),
    ("lzip", rb"LZIP[\0\1]", r"\.lz"),
    ("lzop", rb"\x89LZO\0", r"\.lzo"),
    ("Brotli", None, r"\.(br|brotli)"),
    ("Snappy", rb"\xff\x06\0\0(sNaPpY|S2sTwO)|\x82SNAPPY\0", r"\.(sz|snappy|s2)"),
    ("compress (.Z)", None, r"\.z"),
    ("zlib", None, r"\.(zz|zlib|deflate)"),
    ("bzip3", rb"BZ3v1.{3}[\0-\x1f]", r"\.bz3"),
    ("lrzip", rb"LRZI\0", r"\.lrz"),
    ("LZFSE", None, r"\.lzfse"),
    ("ZPAQ", rb"7kSt\xa0\x31\x83\xd3", r"\.zpaq"),
    ("7-Zip", rb"7z\xbc\xaf\x27\x1c", r"\.7z"),
    ("RAR", rb"Rar!\x1a\x07", r"\.rar"),
]
_CONTAINERS: _Table = [
    ("a Parquet file", rb"PAR[1E]\x15", r"\.(parquet|pq)"),
    (
        "an Arrow file",
        rb"ARROW1\0\0|FEA1\0|\xff{4}.{3}\0[\x04-\x40]\0{3}",
        r"\.(arrows?|feather|ipc)",
    ),
    ("an ORC file", rb"ORC.{0,8}[\0-\x08]", r"\.orc"),
    ("an Avro file", rb"Obj\x01.{1,2}avro", r"\.avro"),
    ("a Lance file", None, r"\.lance"),
    ("a zip archive", rb"PK\x03\x04|PK\x05\x06\0\0", r"\.(zip|npz)"),
    ("a tar archive", rb".{257}ustar[\0 ]", r"\.(tar|tgz|txz|tbz2?)"),
    ("an HDF5 file", rb"(.{512})?\x89HDF\r\n\x1a\n", r"\.(h5|hdf5|h5ad)"),
    ("a safetensors file", rb'.{4}\0{4}\{\s*"', r"\.safetensors"),
    ("a GGUF file", rb"GGUF.\0\0\0", None),
    ("an SQLite database", rb"SQLite format 3\0", None),
    ("a DuckDB database", rb".{8}DUCK..\0\0", None),
    ("an LMDB database", rb".{16}\xde\xc0\xef\xbe", r"\.mdb"),
    # A record's length and its checksum, then the start of a tf.train.Example.
    ("a TFRecord file", rb".{4}\0{4}.{4}\n[\x80-\xff]{0,4}[\0-\x7f]\n", r"\.tfrecords?([-_].*)?"),
    ("an ArrayRecord file", None, r"\.(array_?record|riegeli)([-_].*)?"),
    ("a MosaicML shard", None, r"\.mds"),
    ("a LitData chunk", None, r"^chunk-\d+-\d+(\.\w+)?\.bin"),
    ("a Lit-GPT packed dataset", rb"LITPKDS", None),
    ("a Modalities packed dataset", None, r"\.pbin"),
    ("a Megatron index", rb"(MMIDIDX|MMIDRET|TNTIDX)\0\0", None),
    ("a datatrove index or loss mask", None, r"\.ds\.(index|loss)"),
    (
        "an llm.c evaluation, model or tokenizer file",
        rb"[\x8a\xc6\xc7\xc8][\xd7\xd8]\x34\x01",
        None,
    ),
    ("an llm.c shard", rb"\x88\xd8\x34\x01|\xa1\xd9\x34\x01|\xcb\x99\x9f\x10", None),
    ("a .npy file", rb"\x93NUMPY", None),
    (
        "a pickle",
        rb"\x80[\x04\x05]\x95.{4}\0{4}|(\x80[\x02\x03])?[\]}]q\0[(X]|\x80[\x02\x03][\]}]q\0"
        rb"|\([dl]p[01]\n|(\x80[\x02\x03])?c[\w.]+\n\w+\n(q\0|p[01]\n)",
        r"\.(pkl|pickle|joblib|pt|pth|ckpt)",
    ),
    ("a MessagePack file", None, r"\.msgpack"),
    ("a PDF file", rb"%PDF-\d", None),
    ("an Office file", rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", None),
    (
        "an image",
        rb"\x89PNG\r\n|\xff\xd8\xff[\xdb\xe0-\xef]|GIF8[79]a|RIFF.{4}WEBP|II\*\0|MM\0\*",
        r"\.(jpe?g|png|gif|webp|tiff?|bmp)",
    ),
    (
        "an audio or video file",
        rb"RIFF.{4}(WAVE|AVI )|fLaC\0|OggS\0|ID3[\2-\4]\0|\0.{3}ftyp|\x1a\x45\xdf\xa3",
        r"\.mp3",
    ),
    ("a WARC file", rb"WARC/\d\.\d+\r?\n", None),
    ("a BAM file", rb"BAM\x01", r"\.bam"),
    ("a CRAM file", rb"CRAM[\1-\4]", None),
    ("a SAM file", rb"@HD\tVN:|@SQ\tSN:", None),
    ("a VCF or BCF file", rb"##fileformat=VCF|BCF\x02", r"\.bcf"),
    ("a GenBank file", rb"LOCUS {3,}\S+ +\d+ (bp|aa)", None),
    ("a 2bit file", rb"\x43\x27\x41\x1a|\x1a\x41\x27\x43", None),
    ("an SRA archive", rb"NCBI\.sra", None),
]
_SNIFFED_BYTES = 1 << 12
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x1a\x1c-\x1f]")


def is_text(head: bytes) -> bool:
    """Whether a file starts as UTF-8 with no control characters, which binary data hardly does."""
    start = head[:_SNIFFED_BYTES]
    # The sample may end inside a character.
    whole = start.decode(errors="replace")[: -1 if len(start) == _SNIFFED_BYTES else None]
    return "\ufffd" not in whole and not _CONTROL.search(start)


def _by_magic(table: _Table, head: bytes) -> str | None:
    found = (what for what, magic, _ in table if magic and re.match(magic, head, re.DOTALL))
    return next(found, None)


def _by_name(table: _Table, path: Path, head: bytes) -> str | None:
    """A name never outweighs plain text: `corpus.br` may be Breton."""
    name = plain_name(path).lower()
    found = (what for what, _, ending in table if ending and re.search(f"{ending}$", name))
    return None if is_text(head) else next(found, None)


def unread_compression(path: Path, head: bytes, *, any_bytes_are_valid: bool) -> str | None:
    """Go by the name, or by the magic number where that could not be data."""
    named, found = _by_name(_UNREAD_COMPRESSIONS, path, head), _by_magic(_UNREAD_COMPRESSIONS, head)
    return found or named if named or not any_bytes_are_valid else None


def advice_for(container: str) -> list[Part]:
    """How to get at the text of what `container_of` has named."""
    format = {"a Parquet file": "parquet", "an Arrow file": "arrow"}.get(container)
    return ["give ", Option("format", format)] if format else ["extract its text first"]


def container_of(path: Path, head: bytes) -> str | None:
    """What a message calls this file, if it is a known container or is still compressed."""
    if found := _by_magic(_CONTAINERS, head) or _by_name(_CONTAINERS, path, head):
        return found
    compression = compression_of(head) or _by_magic(_UNREAD_COMPRESSIONS, head)
    return compression and f"{compression} data"
