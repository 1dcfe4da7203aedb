"""Writing numbers in decimal, from a kernel."""

import numpy as np

from sublce.kernels.compile import inline
from sublce.kernels.intrinsics import leading_zeros
from sublce.system.arrays import Bytes

LONGEST_NUMBER = 19  # digits
_POWERS_OF_TEN = 10 ** np.arange(LONGEST_NUMBER, dtype=np.int64)
_DIGIT_PAIRS = np.frombuffer(b"".join(b"%02d" % pair for pair in range(100)), np.uint8)
_SPACE, _ZERO = b" 0"


@inline
def put_number(value: int, width: int, out: Bytes, at: int) -> int:
    """Write `value` >= 0 at out[at], after spaces up to `width`. Returns where it ends."""
    # 1233 / 4096 is just under log10(2), so this is the number of digits or one fewer.
    digits = ((64 - leading_zeros(value | 1)) * 1233) >> 12
    digits += (value | 1) >= _POWERS_OF_TEN[digits]
    end = at + max(digits, width)
    for place in range(at, end - digits):
        out[np.uint64(place)] = _SPACE
    rest, place = np.uint64(value), end
    while rest >= np.uint64(10):
        pair = np.uint64(2) * (rest % np.uint64(100))
        rest //= np.uint64(100)
        place -= 2
        out[np.uint64(place)] = _DIGIT_PAIRS[pair]
        out[np.uint64(place + 1)] = _DIGIT_PAIRS[pair + np.uint64(1)]
    if digits & 1:
        out[np.uint64(place - 1)] = np.uint64(_ZERO) + rest
    return end
