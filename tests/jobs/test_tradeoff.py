import numpy as np
import pytest
from samples import noise, write

import sublce

TWICE = noise(5000) + b"#" + noise(5000)


def test_tau_passes_the_longest_answers_that_the_text_has():
    rows = sublce.tradeoff(TWICE, ["sync"])
    assert rows["tau"].tolist() == [64, 256, 1024, 4096, len(TWICE)]
    assert 4096 <= rows["long_answer"][0] <= 5000 and rows["random_answer"][0] < 10
    assert (np.diff(rows["nbytes"]) <= 0).all() and (rows["long_ns"] > 0).all()


@pytest.mark.parametrize("least", [20, 300, 2000])
def test_answers_of_a_chosen_length(least):
    (row,) = sublce.tradeoff(TWICE, ["scan"], answers=least)
    assert least <= row["long_answer"] < 2 * least


def test_monte_carlo_is_measured_with_and_without_its_long_lce_structure():
    without, too_large, with_it = sublce.tradeoff(TWICE, ["monte-carlo"], [16, 500])
    assert (with_it["method"], with_it["tau"], too_large["tau"]) == (
        "monte-carlo+long-lce",
        16,
        500,
    )
    for row, long_lce in ((without, False), (with_it, True)):
        assert row["nbytes"] == sublce.build(TWICE, "monte-carlo", 16, long_lce=long_lce).nbytes


def test_the_users_own_pairs(run):
    pairs = write("pairs", "i,j\n1000,6001\n")
    header, row = run("tradeoff", write("text", TWICE), "--method", "scan", "--pairs", pairs).rows
    assert dict(zip(header, row, strict=True))["long_answer"] == "4000.00"


def test_a_text_with_no_long_answers_says_so():
    with pytest.warns(UserWarning, match="no long answers"):
        (row,) = sublce.tradeoff(noise(5000), ["scan"])
    assert np.isnan(row["long_ns"]) and row["random_ns"] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"answers": 6000}, "answers=6000 is too long: the longest that was found has [45],"),
        ({"answers": 9, "pairs": [[0, 1]]}, "not both"),
        ({"pairs": [0, 1]}, "rows of two positions"),
        ({"pairs": [[0, 99999]]}, "out of range"),
        ({"methods": "sync"}, "must be lists"),
        ({"methods": ["auto"]}, "must be one of"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError, IndexError), match=message):
        sublce.tradeoff(TWICE, **options)
