"""A poor hash leaves every answer right and only makes `sync` large, so it is tested directly."""

import random

import numpy as np
import pytest
from samples import noise, widened

from sublce.core.view import View
from sublce.core.window_hashes import WindowHasher, draw_multipliers
from sublce.kernels.compile import kernel


@kernel
def fill(hasher, length):
    hasher.hash_windows(0, hasher.text.size, length)


def hashes_of(symbols, length, backward, hash_type):
    text = View.of(symbols[::-1].copy()).mirrored() if backward else View.of(symbols)
    hasher = WindowHasher.of(text, draw_multipliers(random.Random(0)), text.size, hash_type)
    fill(hasher, length)
    return hasher.hashes[: text.size - length + 1]


@pytest.mark.parametrize("dtype", ["u1", "<u4"])
@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("hash_type", [np.uint16, np.uint32])
def test_a_symbol_changes_exactly_the_windows_that_hold_it(dtype, backward, hash_type):
    symbols = widened(noise(400), dtype)
    for length in (1, 2, 4, 5, 8, 9, 16, 17, 20, 63, 64, 170):
        before = hashes_of(symbols, length, backward, hash_type)
        for position in (0, 200, 399):
            changed = symbols.copy()
            changed[position] ^= 1
            differing = np.flatnonzero(hashes_of(changed, length, backward, hash_type) != before)
            holding = range(max(0, position - length + 1), min(position + 1, len(before)))
            assert differing.tolist() == list(holding)
