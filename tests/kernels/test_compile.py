"""The jit policy: what compiles, how often, and what is refused."""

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
