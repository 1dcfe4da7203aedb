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


class Prose:
    """Made-up words with Zipf's frequencies. The vocabulary is the same for every seed."""

    def __init__(self, seed: int):
        random = np.random.default_rng(6)
        letters = np.array(list("etaoinshrdlcumwfgypb"))
        self.words = np.array(
            ["".join(random.choice(letters, random.integers(2, 9))) for _ in range(20_000)], object
        )
        self.shares = np.cumsum(1 / np.arange(3, len(self.words) + 3))
        self.random = np.random.default_rng(seed)

    def __call__(self, count: int) -> str:
        drawn = self.shares.searchsorted(self.random.random(count) * self.shares[-1])
        return " ".join(self.words[drawn])


def _near_copy(prose: Prose, words: list[str]) -> str:
    changed = words.copy()
    changed[prose.random.integers(len(words))] = prose(1)
    return " ".join(changed)


def _log_lines(prose: Prose, lines: list[str]) -> str:
    drawn = prose.random.integers([60, 60, 10**6, len(lines)], size=(20, 4)).tolist()
    return "".join(
        f"2024-05-01 12:{m:02}:{s:02} INFO [{id:06}] {lines[k]}\n" for m, s, id, k in drawn
    )


def _sparse_rows(prose: Prose) -> str:
    cells = np.where(prose.random.random((10, 200)) < 0.02, "1", "0")
    return "\n".join(map(",".join, cells.tolist()))


def documents(kind: str, size: int, seed: int = 0) -> list[str]:
    """About `size` characters. What they share is the same for every seed."""
    shared, prose = Prose(99), Prose(seed)
    prompt, page, parts = shared(60), shared(300), [shared(14) for _ in range(12)]
    make = {
        "ordinary": lambda: prose(150),
        "shared prompts": lambda: f"{prompt} {prose(20)}",
        "form letters": lambda: " ".join(f"{part} {prose(1)}" for part in parts),
        "logs": lambda: _log_lines(prose, parts),
        "near-identical": lambda: _near_copy(prose, page.split()),
        "identical": lambda: page,
        "sparse CSV": lambda: _sparse_rows(prose),
        "tiny records": lambda: prose(5),
    }[kind]
    made = []
    while size > 0:
        made.append(make())
        size -= len(made[-1])
    return made


def sequence(kind: str, size: int, seed: int = 0) -> np.ndarray:
    """One in 500 of a repeat's bases is drawn again, or one in 50 of a satellite's."""
    random = np.random.default_rng(100 + seed)
    if kind == "ordinary":
        return random.choice(BASES, size)
    period, spacing = {"poly-A": (1, 500), "microsatellite": (5, 500), "satellite": (171, 50)}[kind]
    bases = np.full(size, ord("A"), np.uint8) if period == 1 else periodic(size, period)
    bases[random.integers(size, size=size // spacing)] = random.choice(BASES, size // spacing)
    return bases
