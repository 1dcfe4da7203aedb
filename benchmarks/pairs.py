"""Pairs to query, with their right answers from pydivsufsort's suffix array."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pydivsufsort
import xxhash

COUNT = 1_000_000
LENGTHS = {"16": (16, 256), "256": (256, 4096), "4 K": (4096, 65536), "64 K": (65536, 1 << 62)}
GROUPS = ["random", *LENGTHS, "mixed"]
# With fewer distinct pairs than this, a group would measure the cache.
_FEWEST = 10_000


class Pairs(NamedTuple):
    i: np.ndarray
    j: np.ndarray
    lce: np.ndarray

    def first(self, count: int) -> "Pairs":
        return Pairs(*(column[:count] for column in self))


def _random_answers(text: np.ndarray, order, lcp, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    tree = pydivsufsort.lcp_segtree(text, order, lcp)
    return np.asarray(pydivsufsort.lcp_query(tree, list(zip(i.tolist(), j.tolist(), strict=True))))


def _draw(text: np.ndarray) -> dict[str, np.ndarray]:
    random = np.random.default_rng(1)
    order = pydivsufsort.divsufsort(text)
    lcp = pydivsufsort.kasai(text, order)
    i, j = random.integers(len(text), size=(2, COUNT))
    j = np.where(i == j, (j + 1) % len(text), j)
    groups = {"random": np.array([i, j, _random_answers(text, order, lcp, i, j)], np.int64)}
    for name, (low, high) in LENGTHS.items():
        ranks = np.flatnonzero((lcp >= low) & (lcp <= min(high - 1, len(text))))
        if len(ranks) >= _FEWEST:
            chosen = random.choice(ranks, COUNT)
            groups[name] = np.array([order[chosen], order[chosen + 1], lcp[chosen]], np.int64)
    return groups


def _mixed(groups: list[np.ndarray]) -> np.ndarray:
    """Each pair from a group drawn at random, since a real batch is not sorted by its answers."""
    chosen = np.random.default_rng(2).integers(len(groups), size=COUNT)
    return np.ascontiguousarray(np.choose(chosen, groups))


def pairs_for(text: np.ndarray) -> dict[str, Pairs]:
    """Random pairs, suffix-array neighbours by LCE, and a mix. They are kept between runs."""
    kept = Path(tempfile.gettempdir(), f"sublce-pairs-{xxhash.xxh3_64_hexdigest(text.data)}.npz")
    if not kept.exists():
        np.savez(kept, **_draw(text))
    groups = dict(np.load(kept))
    groups["mixed"] = _mixed(list(groups.values()))
    return {name: Pairs(*rows) for name, rows in groups.items()}
