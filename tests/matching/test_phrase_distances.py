import numpy as np
import pytest

from sublce.matching.phrase_distances import PhraseDistances, stretches_around
from sublce.system.arrays import UNLIMITED

PHRASE = np.arange(1, 193, dtype=np.uint32)


def measured(text, start, k):
    """The match of a candidate, with the text's numbers only where they were asked for."""
    candidates, allowances = np.array([[0, 0, start, 0, 0]]), np.array([k])
    low, high = stretches_around(candidates, np.array([len(PHRASE)]), allowances)[0].clip(0)
    known = np.zeros(len(text), np.uint32)
    known[low:high] = text[low:high]
    sides = known, np.array([0, len(text)]), PHRASE, np.array([0, len(PHRASE)])
    distances = PhraseDistances.of(*sides, allowances)
    distances.rows[:] = 7
    distances.measure(candidates)
    return candidates[0, 2:].tolist(), bool((distances.rows != 7).any())


@pytest.mark.parametrize("candidate", [40, 70])
def test_a_candidate_stands_for_seeds_within_its_allowance(candidate):
    # The phrase's first half is on diagonal 50, and its second on 60.
    text = np.concatenate([[500] * 50, PHRASE[:96], [500] * 10, PHRASE[96:], [500] * 50])
    assert measured(text, candidate, 10) == ([50, 252, 10], True)


def test_parts_in_another_order_need_no_diagonals():
    text = np.concatenate([PHRASE[64:128], PHRASE[:64], PHRASE[128:]])
    (_, _, distance), used_diagonals = measured(text, 0, 38)
    assert distance == UNLIMITED and not used_diagonals
