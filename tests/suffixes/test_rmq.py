import numpy as np

from sublce.kernels.compile import kernel
from sublce.suffixes.rmq import RangeMinima


@kernel
def between(minima, a, b):
    return minima.between(a, b)


def test_a_long_range_reads_only_its_ends_and_the_table():
    random, count, block = np.random.default_rng(0), 3000, 64
    values = random.integers(1, 1 << 20, count)
    for a, b in np.sort(random.choice(count, (300, 2), replace=False)).tolist():
        lcp = RangeMinima.allocate(count, np.uint32)
        lcp[:count] = values
        minima = RangeMinima.of(lcp)
        # The table is built, so only a scan of the middle can see these zeros.
        lcp[a + 1 + block : max(0, b + 1 - block)] = 0
        assert between(minima, a, b) == between(minima, b, a) == values[a + 1 : b + 1].min()
