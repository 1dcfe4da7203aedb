"""Synthetic texts on which scanning is hopeless."""

import numpy as np

BASES = np.frombuffer(b"ACGT", np.uint8)


def random_bases(size: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).choice(BASES, size)


def periodic(size: int, period: int) -> np.ndarray:
    return np.tile(random_bases(period), size // period + 1)[:size]


def with_runs_of_n(size: int) -> np.ndarray:
    """Random bases, half of them overwritten by runs of up to 200,000 N."""
    text, random = random_bases(size), np.random.default_rng(1)
    for start in range(0, size, 200_000):
        text[start : start + random.integers(200_000)] = ord("N")
    return text


def with_substitutions(text: np.ndarray, count: int) -> np.ndarray:
    text = text.copy()
    text[np.random.default_rng(2).integers(len(text), size=count)] = random_bases(count, 3)
    return text


def with_edits(text: bytes, count: int) -> bytes:
    random, edited = np.random.default_rng(4), bytearray(text)
    for at in sorted(random.integers(len(text), size=count), reverse=True):
        removed, added = [(0, 1), (1, 0), (1, 1)][random.integers(3)]
        edited[at : at + removed] = random.choice(BASES, added).tobytes()
    return bytes(edited)


def logs(size: int) -> np.ndarray:
    """Lines of 100 bytes from one template, each with a random number of 6 digits in front."""
    random = np.random.default_rng(5)
    lines = np.tile(random.integers(97, 123, 100, np.uint8), (size // 100, 1))
    lines[:, :6] = random.integers(48, 58, (len(lines), 6))
    return lines.ravel()
