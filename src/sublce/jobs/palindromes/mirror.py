"""An extender between a text and its reverse, or its reverse complement."""

import itertools
from typing import NamedTuple

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import inline
from sublce.matching.extender import Extender, LazyIndex, scanning_fields
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Bytes
from sublce.system.files import joined
from sublce.text.dna import COMPLEMENT, SAME, only_bases, translated

# The case bit, and the one bit in which U differs from T. The four bases differ in others.
_SPELLING_BITS = 0x21
_SCALAR_COST = 16  # of a symbol compared alone, against one compared in a vector


class Pairing(NamedTuple):
    """An unknown letter becomes a different byte in each table, so that it pairs with nothing."""

    ahead: bytes
    behind: bytes
    ignored: int = 0


LITERAL = Pairing(SAME, SAME)
COMPLEMENTARY = Pairing(only_bases(0), only_bases(1).translate(COMPLEMENT), _SPELLING_BITS)


class Mirror(Extender):
    """Extends the text against its reverse, which is written out only if an index is needed."""

    ahead: Bytes  # what each byte counts as in a right arm
    behind: Bytes  # and what it asks of the right arm when it is in a left one

    @inline
    def _scan(self, i: int, j: int, limit: int) -> int:
        text, last = self.first, self.first.size - 1 - j
        matched = 0
        if text.log_width:
            while matched < limit and text.symbol(i + matched) == text.symbol(last - matched):
                matched += 1
        else:
            data, ahead, behind = text.data, self.ahead, self.behind
            while matched < limit and ahead[data[i + matched]] == behind[data[last - matched]]:
                matched += 1
        return matched

    @inline
    def _glance(self, i: int, j: int, limit: int) -> int:
        return -1

    @inline
    def _cost(self, symbols: int) -> int:
        return _SCALAR_COST * symbols


def lazy_mirror(symbols: Array, pairing: Pairing, runner: Runner) -> LazyIndex:
    def both() -> Array:
        if pairing is LITERAL:
            return joined([symbols, symbols[::-1]], symbols.dtype)
        sides = (
            translated(symbols, pairing.ahead),
            translated(symbols, pairing.behind, backward=True),
        )
        return joined(itertools.chain(*sides), np.uint8)

    tables = (np.frombuffer(table, np.uint8) for table in (pairing.ahead, pairing.behind))
    view = View.of(symbols)
    return LazyIndex(Mirror(*scanning_fields(view, view), *tables), both, runner)
