import itertools

import naive
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from samples import noise, with_records

import sublce
from sublce.cli.output.dot_plot import DotPlot
from sublce.cli.output.tradeoff_plot import draw_tradeoff
from sublce.jobs.tradeoff import Point


def dot_plot(reference, query, min_length):
    texts = with_records(reference), with_records(query)
    dots, drawing = DotPlot(*texts), Figure((9.5, 9), 110)
    dots.add(sublce.mems(*texts, min_length, both_strands=True))
    dots.draw(drawing)
    return drawing


def labels(axis):
    low, high = axis.get_view_interval()
    ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    return [label for place, label in ticks if low <= place <= high]


def test_a_match_is_an_unbroken_line_between_its_ends():
    (line,) = dot_plot([b"TTGACCAGTCC"], [b"AAAACTGGTCG"], 6).axes[0].lines
    assert line.get_label() == "reverse"
    assert np.allclose(line.get_xydata()[[0, -1]], [[2, 10], [9, 3]], atol=0.05)
    assert abs(np.diff(line.get_xydata(), axis=0)).max() < 0.05


def test_one_short_match_can_be_seen_and_placed_in_its_record():
    reference = [noise(300_000), noise(200_000, 1)]
    drawing = dot_plot(reference, [noise(90_000, 2) + reference[1][70_000:70_030]], 30)
    drawing.legends.clear()
    canvas = FigureCanvasAgg(drawing)
    canvas.draw()
    assert (np.asarray(canvas.buffer_rgba()) == (31, 119, 180, 255)).all(axis=2).sum() > 25
    numbers = [label.get_text() for label in labels(drawing.axes[0].xaxis)]
    assert numbers.count("0") == numbers.count("100,000") == 2
    assert [name.get_text() for name in labels(drawing.axes[0].child_axes[0].xaxis)] == ["r0", "r1"]


@pytest.mark.parametrize("query", [[b""], [b"C"] * 50])
def test_a_plot_of_no_matches_says_so(query):
    assert dot_plot([b"AAAA"], query, 2).get_suptitle() == "no matches"


@pytest.mark.parametrize("spread", [1.01, 3, 1000])
@pytest.mark.parametrize(("long_ns", "panels"), [(100, 4), (float("nan"), 2)])
def test_the_tradeoff_has_no_empty_panel_and_plain_ticks_that_fit(spread, long_ns, panels):
    points = [
        Point(
            method, tau, int(1e6 / scale), 0.002 * scale, 31 * scale, long_ns * scale, 0.1, long_ns
        )
        for method in ("sync", "monte-carlo")
        for tau, scale in ((16, 1), (64 * spread**1.4, spread))
    ]
    drawing = Figure((11, 7), 110, layout="constrained")
    draw_tradeoff(drawing, points, 10**7)
    FigureCanvasAgg(drawing).draw()
    assert len(drawing.axes) == panels
    keys = [key.get_text() for key in drawing.legends[0].get_texts()]
    assert keys == ["sync", "monte-carlo", "τ = mean answer"][: panels // 2 + 1]
    for axis in (axis for axes in drawing.axes for axis in (axes.xaxis, axes.yaxis)):
        shown = labels(axis)
        assert len({float(label.get_text().replace(",", "")) for label in shown}) == len(shown) > 1
        for one, other in itertools.pairwise(shown):
            assert not one.get_window_extent().overlaps(other.get_window_extent())


@pytest.mark.parametrize("draft_first", [False, True])
def test_a_drafts_contigs_are_ordered_and_turned_onto_the_diagonal(draft_first):
    genome, draw = noise(120_000), np.random.default_rng(0)
    cuts = [0, *sorted(draw.choice(np.arange(100, len(genome), 100), 119, False)), len(genome)]
    contigs = [genome[start:end] for start, end in itertools.pairwise(cuts)]
    draft = [
        naive.reverse_complement(contigs[k]) if k % 2 else contigs[k] for k in draw.permutation(120)
    ]
    axes = dot_plot(*[[genome], draft][:: -1 if draft_first else 1], 50).axes[0]
    (dots,) = (line for line in axes.lines if line.get_marker() == "o")
    assert dots.get_label() == "forward" and abs(np.diff(dots.get_xydata())).max() < 400
    names = axes.child_axes[0].xaxis if draft_first else axes.child_axes[1].yaxis
    assert {"(-)" in name.get_text() for name in labels(names)} == {False, True}


def test_many_chromosomes_share_one_scale():
    chromosomes = [noise(5000, seed) for seed in range(14)]
    axes = dot_plot(chromosomes, chromosomes, 50).axes[0]
    numbers = [label.get_text() for label in labels(axes.xaxis)]
    assert len(set(numbers)) == len(numbers) > 4 and len(labels(axes.child_axes[0].xaxis)) == 14
