import pytest
from samples import array, fibonacci

from sublce.core.view import View
from sublce.run.runner import Runner
from sublce.suffixes.difference_cover import Cover


@pytest.mark.parametrize("mirrored", [False, True])
def test_sorting_the_cover_reads_the_text_a_few_times_for_each_residue(work_of, mirrored):
    text, tau = View.of(array(fibonacci(8000))), 4
    work = work_of(Cover.of(text.size, tau).sort, text, Runner(1), mirrored)
    assert work.symbols <= 3 * text.size * (2 * tau - 1)
