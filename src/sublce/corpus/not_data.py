"""What lies beside a dataset's shards and is no part of its text."""

import re

from sublce.corpus.companions import plain_name
from sublce.corpus.descriptions import CARDS_AND_LICENCES
from sublce.corpus.recognize import Candidate, format_by_magic, format_by_name
from sublce.corpus.unreadable import unreadable_kind
from sublce.formats import FORMATS
from sublce.notes import note
from sublce.text.sources import ReadOptions

_PAPERWORK = re.compile(
    r"(readme|licen[cs]e|notice|changelog|citation|checksums?|(md5|sha\d+)(sums?)?|_success)"
    r"(\.(txt|rst|cff|md))?|.*\.(md5|sha\d+)|dataset_infos?\.json|_(common_)?metadata",
    re.IGNORECASE,
)
# What lies beside token files: settings, vocabularies, the source text, scripts, logs, indexes
# and masks that no layout accounts for, and the orders of samples that Megatron caches as .npy.
_NOT_TOKENS = re.compile(
    r".*\.(json|txt|md|[ct]sv|ya?ml|toml|cfg|ini|log|py|sh|ipynb|model|vocab|bpe|tiktoken"
    r"|idx|index|metadata|info|dsc|lock|pkl|offsets?|size|table\.bin)"
    r"|(offset|table|metadata|metaoff)\.\d+|(.*[-_.])?(labels?|loss)_masks?([-_.].*)?\.(npy|bin)"
    r"|.*[-_.](doc_idx|sample_idx|shuffle_idx|idx|(document|sample|shuffle|dataset)_index)\.npy"
    r"|.*_indexmap_.*\.npy",
    re.IGNORECASE,
)
# What a dataset's repository has beside its shards: manuals, scripts, settings and pictures.
_ABOUT_DATA = re.compile(
    r".*\.(md|py|pyc|ipynb|sh|ya?ml|toml|lock|png|jpe?g|gif|svg|pdf)|config\.json|requirements\.txt"
    rf"|{CARDS_AND_LICENCES.pattern}",
    re.IGNORECASE,
)
# `datasets` keeps the results of `map` and `filter` beside the rows that they came from.
_CACHE = re.compile(r"cache-.*\.arrow")
_SHORTEST_TEXT = 64  # bytes; a few tokens may well look like letters
_PLAIN = ("raw", "text", "lines")


def _may_be_tokens(candidate: Candidate) -> bool:
    file, head, _ = candidate
    name = plain_name(file.path)
    if name.lower().endswith(".json") and file.compression:
        return True  # Settings are not compressed, but shards of JSON Lines are.
    if _NOT_TOKENS.fullmatch(name):
        return False
    if format_by_name(file.path) or format_by_magic(head):
        return True  # Other data, such as JSON Lines, is an error later and is never passed over.
    is_text = len(head) >= _SHORTEST_TEXT and not file.is_binary
    return not (is_text or unreadable_kind(file, head))


def _without_manuals(candidates: list[Candidate], options: ReadOptions) -> list[Candidate]:
    """Markdown and scripts beside shards are about the data, unless they are the greater part."""
    if options.rules == 1:
        return [each for each in candidates if each.file.path.suffix.lower() != ".md"]
    rest = [each for each in candidates if not _ABOUT_DATA.fullmatch(each.file.path.name)]
    all_bytes, rest_bytes = (
        sum(each.file.size or 0 for each in some) for some in (candidates, rest)
    )
    if all_bytes - rest_bytes > max(rest_bytes, 1 << 16):
        return candidates
    return [each for each in rest if not _CACHE.fullmatch(each.file.path.name)]


def data_among(candidates: list[Candidate], options: ReadOptions) -> list[Candidate]:
    """A README beside shards is about the data. Among plain files it is one of them."""
    data = [each for each in candidates if not _PAPERWORK.fullmatch(each.file.path.name)]
    tokens = list(filter(_may_be_tokens, data)) if _has_tokens(data, options) else []
    # Releases before 2.0.0 took `lines` for a format of shards.
    plain = _PLAIN if options.rules > 1 else ("raw", "text")
    if _has_tokens(tokens, options):
        data = tokens
    elif _has_tokens(data, options) or all(each.file.format in plain for each in data):
        return candidates
    else:
        data = _without_manuals(data, options)
    if not data:
        return candidates
    used = {each.path for candidate in data for each in candidate.file.with_companions}
    if others := sorted(each.file.label for each in candidates if each.file.path not in used):
        first, *more = others
        which = f"{first} and {len(more):,} more like it" if more else first
        note(f"left out {which} when reading, as not data")
    return data


def _has_tokens(candidates: list[Candidate], options: ReadOptions) -> bool:
    formats = {each.file.format for each in candidates}
    return options.dtype is not None or any(FORMATS[format].holds_tokens for format in formats)
