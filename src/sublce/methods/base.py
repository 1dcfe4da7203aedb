"""What a method is: a structure, how to build it, and how large it will be."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from sublce.core.structure import Structure
from sublce.core.view import View
from sublce.run.runner import Runner
from sublce.system.arrays import UNLIMITED

DEFAULT_TAU = 512


@dataclass(frozen=True)
class Request:
    """What every build is given."""

    text: View
    tau: int
    runner: Runner
    random: Random


@dataclass(frozen=True)
class Method:
    structure: type[Structure]
    # build(request, **options). Its keyword-only parameters are the method's options.
    build: Callable[..., Structure]
    # expected_bytes(text, tau, **options): the bytes to expect, which fall as tau grows.
    expected_bytes: Callable[..., int]
    default_tau: int = DEFAULT_TAU
    # The largest tau for a text of n symbols, where the method has a limit other than n.
    largest_tau: Callable[[int], int] | None = None
    # A larger tau than this is cut down to it, not refused.
    tau_ceiling: int = UNLIMITED
    # The structure's numbers that this method always sets in the same way for a text.
    fixed_numbers: Callable[[View], dict[str, int]] = lambda text: {}

    def most_tau(self, size: int) -> int:
        """The largest tau that an index of `size` symbols can have."""
        return min(self.largest_tau(size) if self.largest_tau else max(1, size), self.tau_ceiling)
