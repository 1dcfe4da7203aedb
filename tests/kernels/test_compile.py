"""The jit policy: what compiles, how often, and what is refused."""

import itertools

import numba
import numpy as np
import pytest

from sublce.kernels.compile import inline, kernel, routine


@inline
def _twice(value):
    return 2 * value


@routine
def _checked(value):
    if value > 9:
        raise ValueError("too large")
    return _twice(value)


@kernel
def _first_twice(data):
    return _checked(data[0])


def test_a_kernel_has_the_code_and_the_errors_of_its_routines():
    assert _first_twice(np.array([4])) == 8
    with pytest.raises(ValueError, match="too large"):
        _first_twice(np.array([10]))


def test_read_only_and_writable_arrays_share_their_machine_code():
    read_only = np.frombuffer(b"\3", np.uint8)

    @kernel
    def from_a_constant():
        return _first_twice(read_only)

    assert [_first_twice(read_only), _first_twice(read_only.copy()), from_a_constant()] == [6] * 3
    of_bytes = [r for (kind,), r in _first_twice.overloads.items() if kind.dtype.bitwidth == 8]
    assert len(of_bytes) == 2 and of_bytes[0].entry_point is of_bytes[1].entry_point


def test_a_float_is_refused():
    @kernel
    def halved(value):
        return value / 2

    with pytest.raises(TypeError, match="is a float"):
        halved(1)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u4", "i8"])
def test_our_code_generator_agrees_with_numbas(dtype):
    def statements(table, row, column, word):
        table[row, column] = word
        table[row][column] += table[np.uint64(1), -1]
        strided = table[:, 1]
        strided[-1] = word >> 3
        least, most = min(table[row, column], word), max(row, column, -2)
        unsigned = min(np.uint64(word), np.uint64(7))
        return strided[row], word**2, word // row, word % row, word < column, least, most, unsigned

    ours, numbas = kernel(statements), numba.njit(statements)
    for arguments in itertools.product((-3, -1, 2), (-4, 0, 3), (-70_000, 5, 300)):
        tables = np.arange(24, dtype=dtype).reshape(2, 3, 4) % 12
        assert ours(tables[0], *arguments) == numbas(tables[1], *arguments)
        assert tables[0].tolist() == tables[1].tolist()


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="only NUMBA_BOUNDSCHECK=1 checks bounds")
@pytest.mark.parametrize("place", [(2, 0), (0, 3), (-3, 0), (0, -4)])
def test_bounds_are_checked_on_request(place):
    @kernel
    def read(table, row, column):
        return table[row, column]

    @kernel
    def write(table, row, column):
        table[row, column] = 0

    for access in (read, write):
        with pytest.raises(IndexError):
            access(np.zeros((2, 3), np.int64), *place)
