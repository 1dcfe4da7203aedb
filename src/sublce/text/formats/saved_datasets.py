"""Folders from Hugging Face's `save_to_disk`: Arrow shards, and the JSON files that describe them.

A dataset's state.json lists its shards, and dataset_info.json has its features and sizes. Several
splits are such folders side by side, with a dataset_dict.json that names them.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import xxhash

from sublce.errors import FormatError
from sublce.text.text import Source

STATE, INFO, SPLITS = "state.json", "dataset_info.json", "dataset_dict.json"
ANNOTATION = "duplicates"
_LARGEST_DESCRIPTION = 1 << 26


def _parsed(data: bytes) -> dict[str, Any]:
    """Empty unless it is a JSON object."""
    try:
        value = json.loads(data)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _loaded(path: Path) -> dict[str, Any]:
    is_small = path.is_file() and path.stat().st_size <= _LARGEST_DESCRIPTION
    return _parsed(path.read_bytes()) if is_small else {}


def _inside(folder: Path, names: object, description: str) -> list[Path]:
    if not isinstance(names, list) or not all(
        isinstance(name, str) and name == Path(name).name not in ("", "..") for name in names
    ):
        raise FormatError(f"{folder / description} is damaged: it must list names in its folder")
    return [folder / name for name in names]


def shards_in(folder: Path) -> list[Path] | None:
    """In order, if this is a saved dataset. Its other Arrow files are caches of the same rows."""
    files = _loaded(folder / STATE).get("_data_files")
    if not isinstance(files, list):
        return None
    return _inside(
        folder, [isinstance(each, dict) and each.get("filename") for each in files], STATE
    )


def splits_in(folder: Path) -> list[Path] | None:
    """The splits' folders in order, if this is a saved dictionary of datasets."""
    names = _loaded(folder / SPLITS).get("splits")
    return None if names is None else _inside(folder, names, SPLITS)


def is_description(path: Path) -> bool:
    if path.name == SPLITS:
        return splits_in(path.parent) is not None
    return path.name in (STATE, INFO) and shards_in(path.parent) is not None


def _feature_of(type: Any) -> dict[str, Any]:
    """For nested lists of integers. Every version of `datasets` reads "Sequence"."""
    if type.num_fields == 0:
        return {"dtype": str(type), "_type": "Value"}
    return {"feature": _feature_of(type.value_type), "_type": "Sequence"}


def _add_annotation(info: Any, type: Any) -> None:
    if isinstance(info, dict) and isinstance(info.get("features"), dict):
        info["features"][ANNOTATION] = _feature_of(type)


def annotated_metadata(metadata: bytes, type: Any) -> bytes:
    """What `datasets` keeps in a schema, with the feature `duplicates` too."""
    if not (parsed := _parsed(metadata)):
        return metadata
    _add_annotation(parsed.get("info"), type)
    return json.dumps(parsed).encode()


def _described(folder: Path, copies: Sequence[Path]) -> Iterator[tuple[str, dict[str, Any]]]:
    """The state and the info of a dataset's cleaned shards."""
    import pyarrow as pa

    from sublce.text.formats.arrow_columns import nbytes_of

    state, info = _loaded(folder / STATE), _loaded(folder / INFO)
    digest, lengths, nbytes = xxhash.xxh3_64(), [], 0
    for copy in copies:
        with pa.memory_map(str(copy)) as file:
            digest.update(data := file.read_buffer())
            reader = pa.ipc.open_stream(data)
            sizes = [(len(batch), nbytes_of(batch)) for batch in reader]
        lengths.append(sum(rows for rows, _ in sizes))
        nbytes += sum(size for _, size in sizes)
    # `datasets` finds cached results by the fingerprint, so other rows need another.
    yield STATE, state | {"_fingerprint": digest.hexdigest()}
    if ANNOTATION in reader.schema.names and ANNOTATION not in (info.get("features") or ()):
        _add_annotation(info, reader.schema.field(ANNOTATION).type)
    if isinstance(splits := info.get("splits"), dict):
        # The info came with the dataset's source, and may tell of splits that are not here.
        name = state.get("_split") if state.get("_split") in splits else None
        split = {"num_bytes": nbytes, "num_examples": sum(lengths), "shard_lengths": lengths}
        info["splits"] = {name: splits[name] | split} if name else None
    if "dataset_size" in info:
        info["dataset_size"] = nbytes
    if "size_in_bytes" in info:
        info["size_in_bytes"] = nbytes + (info.get("download_size") or 0)
    if (folder / INFO).is_file():
        yield INFO, info


def descriptions(
    sources: Sequence[Source], targets: Sequence[Path]
) -> Iterator[tuple[Path, Path, bytes]]:
    """For each dataset that was cleaned whole: each JSON file, its copy's path, and its bytes."""
    pairs = zip(sources, targets, strict=True)
    copies = {source.path: (source, target) for source, target in pairs if source.format == "arrow"}
    whole: dict[Path, Path] = {}  # the splits' folders and their copies
    for folder in dict.fromkeys(path.parent for path in copies):
        shards = shards_in(folder)
        if shards and all(shard in copies for shard in shards):
            source, target = copies[shards[0]]
            for name, content in _described(folder, [copies[shard][1] for shard in shards]):
                yield folder / name, target.with_name(name), json.dumps(content, indent=2).encode()
            # Only a split that has a folder of its own in the output has its parent there too.
            if Path(source.name).parent.name == folder.name != "..":
                whole[folder] = target.parent
    for folder in dict.fromkeys(split.parent for split in whole):
        splits = splits_in(folder)
        if splits and all(split in whole for split in splits):
            yield (
                folder / SPLITS,
                whole[splits[0]].with_name(SPLITS),
                (folder / SPLITS).read_bytes(),
            )
