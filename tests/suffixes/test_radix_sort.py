import numpy as np
import pytest

from sublce.suffixes.radix_sort import group_by_key, sort_by_top_bits


@pytest.mark.parametrize("low_bits", [0, 9, 20, 31])
def test_words_sort_stably_by_their_top_bits(low_bits):
    random = np.random.default_rng(low_bits)
    words = random.choice(random.integers(-(2**63), 2**63, 300), 5000) ^ random.integers(
        512, size=5000
    )
    expected = words[np.argsort(words.view(np.uint64) >> np.uint64(low_bits), kind="stable")]
    assert np.array_equal(sort_by_top_bits(words, low_bits), expected)


def test_each_key_gets_a_group_of_its_own():
    keys = np.random.default_rng(0).integers(50, size=1000)
    order, edges = group_by_key(keys << 40)
    assert order.tolist() == np.argsort(keys, kind="stable").tolist()
    assert np.diff(edges).tolist() == np.bincount(keys).tolist()
