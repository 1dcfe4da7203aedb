"""A view is often a slice of a larger buffer, whose other bytes must never count."""

import numpy as np
import pytest

from sublce.core.view import View
from sublce.kernels.compile import kernel
from sublce.system.arrays import UNLIMITED


@kernel
def match(text, i, j, limit):
    return text.match(i, j, limit)


@pytest.mark.parametrize("dtype", ["u1", "<u8"])
def test_a_match_stops_at_the_end_though_the_bytes_beyond_agree(dtype):
    size = 200
    forward = View.of(np.ones(3 * size, dtype)[size:-size])
    for text in (forward, forward.mirrored()):
        for j in range(size + 1):
            assert match(text, 0, j, UNLIMITED) == match(text, j, 0, UNLIMITED) == size - j
