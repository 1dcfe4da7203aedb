"""`search`: patterns with up to k mismatches or k edits, all in one pass over the text.

`needles` spells the patterns, `plan` chooses seeds for them, and `seeds` finds those. `sweeping`
takes the `candidates` on to `verifying`. `rings` makes records circular.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

from sublce.errors import InputError, Option, check_flag, integer
from sublce.jobs.search.needles import Rules, spelled, with_codes_by_default
from sublce.jobs.search.rings import around
from sublce.jobs.search.sweeping import sweep
from sublce.matching.results import fields, gathered, table
from sublce.matching.rows import sorted_rows
from sublce.matching.unknowns import check_rule
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Words
from sublce.text.coerce import TextLike, is_paths, text_for
from sublce.text.documents import is_documents

Function = TypeVar("Function", bound=Callable[..., Any])


def _match_type(several: bool, both_strands: bool) -> np.dtype[Any]:
    numbers = *["pattern"] * several, "record", "start", "end", "distance"
    return fields(*numbers, flags=["reverse"] * both_strands)


def _in_order(
    batches: Iterator[Words], count: int, rules: Rules, dtype: np.dtype[Any], by_strand: bool
) -> Iterator[Array]:
    """The sweep's rows for `count` patterns, as sorted tables."""
    keys = ["record", "start", "end", "distance"]
    keys.insert(0 if by_strand else len(keys), "reverse")
    keys.insert(0, "pattern")

    def columns_of(rows: Words) -> dict[str, Array]:
        needle, record, start, end, distance = rows.T
        pattern = np.minimum(needle, 2 * count - 1 - needle)
        named = {"record": record, "start": start, "end": end, "distance": distance}
        return {"pattern": pattern, "reverse": needle >= count, **named}

    def sort_keys(rows: Words) -> Words:
        columns = columns_of(rows)
        # A length sorts as an end does after its start, and takes fewer bits.
        columns["end"] = columns["end"] - columns["start"]
        return np.stack([columns[key] for key in keys], axis=1)

    names = dtype.names or ()
    if count == 1 and not (rules.both_strands or rules.circular):
        for columns in map(columns_of, batches):
            yield table(dtype, [columns[name] for name in names])
        return
    for rows in sorted_rows(map(sort_keys, batches), len(keys)):
        columns = dict(zip(keys, rows.T, strict=True))
        columns["end"] = columns["end"] + columns["start"]
        yield table(dtype, [columns[name] for name in names])


def matches(
    text: TextLike, pattern: TextLike, rules: Rules, runner: Runner, by_strand: bool = False
) -> tuple[np.dtype[Any], Iterator[Array]]:
    """The type of the rows, and their batches. `by_strand` puts a pattern's forward rows first."""
    for name in ("indels", "iupac", "both_strands", "circular"):
        check_flag(name, getattr(rules, name))
    check_rule(rules.literal, rules.mask_unknown)
    if rules.literal and rules.iupac:
        raise InputError("give ", Option("literal"), " or ", Option("iupac"), ", not both")
    k = integer("k", rules.k, 0)
    whole, patterns = text_for(text, runner), text_for(pattern, runner)
    lengths = np.diff(patterns.bounds)
    several = len(lengths) > 1 or (not is_paths(pattern) and is_documents(pattern))
    dtype = _match_type(several, bool(rules.both_strands))
    if several and len(lengths) == 0:
        return dtype, iter(())
    if len(lengths) == 0 or not lengths.all():
        raise InputError(
            f"pattern {lengths.argmin()} is empty" if several else "the pattern is empty"
        )
    longest = int(lengths.max())
    rules = Rules(min(k, longest), *map(bool, rules[1:]))
    rules = with_codes_by_default(whole, patterns, rules)
    symbols, wanted, needles = spelled(whole, patterns, rules, runner)
    swept = functools.partial(sweep, wanted=wanted, needles=needles, rules=rules, runner=runner)
    rows = (
        around(swept, symbols, whole.bounds, longest + rules.slack)
        if rules.circular
        else swept(symbols, whole.bounds)
    )
    return dtype, _in_order(rows, len(lengths), rules, dtype, by_strand)


def _also_as_patterns(function: Function) -> Function:
    """The second argument may be named in the plural too."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        if "patterns" in options and "pattern" not in options:
            options["pattern"] = options.pop("patterns")
        return function(*arguments, **options)

    return cast(Function, call)


@_also_as_patterns
def iter_search(
    text: TextLike,
    pattern: TextLike,
    k: int,
    indels: bool = False,
    *,
    iupac: bool = False,
    both_strands: bool = False,
    circular: bool = False,
    literal: bool = False,
    mask_unknown: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Iterator[Array]:
    """`search` in sorted batches, so that the result need not fit in memory.

    >>> sum(map(len, sublce.iter_search("banana", "ana", 0)))
    2
    """
    rules = Rules(k, indels, iupac, both_strands, circular, literal, mask_unknown)
    return matches(text, pattern, rules, Runner(threads, progress))[1]


@_also_as_patterns
def search(
    text: TextLike,
    pattern: TextLike,
    k: int,
    indels: bool = False,
    *,
    iupac: bool = False,
    both_strands: bool = False,
    circular: bool = False,
    literal: bool = False,
    mask_unknown: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Array:
    """Every occurrence of `pattern` with at most `k` errors: `record`, `start`, `end`, `distance`.

    Without `indels`, every start with at most k mismatches. With them, every end within edit
    distance k, with that distance and the start of one best alignment. The pattern is not empty,
    and is upper-cased if the text is FASTA or FASTQ, where U counts as T unless `literal`. N
    matches only N, or nothing with `mask_unknown`. At worst O(nk) LCE queries a pattern, whatever
    its length, with an index that only repetitive input needs.

    A list of patterns, or a text of several records, is searched for in one pass, and adds a first
    field `pattern`. The argument may be named `patterns`. With `iupac`, a code in a pattern matches
    each base that it stands for, and a code in the text matches nothing. `both_strands` adds the
    matches of the reverse complement, and a last field `reverse`. With `circular`, a match may
    cross its record's origin, and then has an end past the record's length.

    >>> sublce.search("GATTCAAGACTCAA", "GATTC", 1).tolist()
    [(0, 0, 5, 0), (0, 7, 12, 1)]
    >>> sublce.search("TACAGGCCGAT", ["GATTACA", "CCTR"], 0, iupac=True, both_strands=True,
    ...               circular=True).tolist()
    [(0, 0, 8, 15, 0, False), (1, 0, 2, 6, 0, True)]
    """
    rules = Rules(k, indels, iupac, both_strands, circular, literal, mask_unknown)
    return gathered(*matches(text, pattern, rules, Runner(threads, progress)))
