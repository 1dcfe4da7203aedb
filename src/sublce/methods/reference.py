"""Answers from a structure that was just built, against which a saved one is checked."""

import numpy as np

from sublce.core.structure import Structure
from sublce.kernels.compile import kernel
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Words

_PIECE = 1 << 14


@kernel
def _extend_each(structure: Structure, first: Words, second: Words, out: Words) -> None:
    for k in range(len(out)):
        i, j = first[k], second[k]
        out[k] = structure.extend(i, j, structure.text.size - max(i, j))


def true_lces(reference: Structure, first: Array, second: Array, runner: Runner) -> Words:
    """The LCE of each pair of positions, which must differ and lie in the text."""
    lces = np.empty(len(first), np.int64)

    def answer(start: int, stop: int) -> None:
        i, j = (side[start:stop].astype(np.int64) for side in (first, second))
        _extend_each(reference, i, j, lces[start:stop])

    runner.over("checking", answer, len(lces), _PIECE)
    return lces
