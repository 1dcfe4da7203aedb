import pytest

from sublce.text.number_rows import COUNT, UNUSUAL, VALUES, split_rows


@pytest.mark.parametrize(
    ("line", "values"),
    [
        (b"", []),
        (b"7", [7]),
        (b" 0\t19 ", [0, 19]),
        (b'"3";"4",', [3, 4]),
        (b"9" * 18, [10**18 - 1]),
    ],
)
@pytest.mark.parametrize("end", [b"\n", b"\r", b"\r\n"])
def test_plain_numbers_take_the_fast_path(line, values, end):
    rows = split_rows((line + end) * 2)
    assert [row[VALUES : VALUES + row[COUNT]].tolist() for row in rows] == [values] * 2
    assert rows[:, COUNT].tolist() == [len(values)] * 2


@pytest.mark.parametrize("line", [b"9" * 19, b"1 2 3", b'"1', b"-1", b"1.0", b"r0:1"])
def test_anything_else_is_left_to_the_slow_path(line):
    assert split_rows(line)[:, COUNT].tolist() == [UNUSUAL]
