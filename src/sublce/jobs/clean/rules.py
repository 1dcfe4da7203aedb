"""The options of `clean` that say what becomes of a row. docs/cleaning.md defines them."""

import numbers
from dataclasses import dataclass, replace
from typing import Self

from sublce.errors import InputError, InputTypeError, Option, choice, integer
from sublce.text.outline import Kind, unit_of

ACTIONS = ("cut", "drop", "annotate")
BOUNDARIES = ("sentence", "symbol", "word", "line")


@dataclass(frozen=True)
class CutRules:
    """None stands for an option that was not given."""

    action: str | None = None
    join_gaps: int = 0
    cut_at: str | None = None
    min_remaining: int | None = None
    max_share: float | None = None
    end_token: int | None = None  # the one that was given or found, once the text has been read

    @classmethod
    def of(
        cls,
        action: str | None,
        join_gaps: int,
        cut_at: str | None,
        min_remaining: int | None,
        max_share: float | None,
    ) -> Self:
        """A caller's options, checked."""
        if isinstance(max_share, bool) or not isinstance(max_share, numbers.Real | None):
            raise InputTypeError(Option("max_share"), f" must be a number, not {max_share!r}")
        if max_share is not None and not 0 <= float(max_share) <= 1:
            raise InputError(Option("max_share"), f" must be from 0 to 1, not {max_share}")
        return cls(
            None if action is None else choice("action", action, ACTIONS),
            integer("join_gaps", join_gaps, 0),
            None if cut_at is None else choice("cut_at", cut_at, BOUNDARIES),
            None if min_remaining is None else integer("min_remaining", min_remaining, 0),
            None if max_share is None else float(max_share),
        )

    def settled(self, kind: Kind, is_text: bool, can_drop: bool) -> Self:
        """With the defaults for a text of this kind, in files whose rows `can_drop` or not."""
        if self.cut_at not in (None, "symbol") and kind not in ("characters", "bytes"):
            raise InputError(
                Option("cut_at", self.cut_at),
                f" is for characters or bytes, but this text holds {unit_of(kind)}",
            )
        return replace(
            self,
            cut_at=self.cut_at or ("sentence" if is_text else "symbol"),
            min_remaining=int(can_drop) if self.min_remaining is None else self.min_remaining,
        )

    @property
    def drops_for_ranges(self) -> bool:
        """Whether a row may be dropped for the text that it shares with other rows."""
        has_limit = self.max_share is not None and self.max_share < 1
        return self.action == "drop" or (has_limit and self.action != "annotate")

    @property
    def dropping(self) -> Option | None:
        """An option of the user's that needs rows which can be dropped, if there is one."""
        if self.action in ("drop", "annotate"):
            return Option("action", "drop") if self.action == "drop" else None
        if self.min_remaining:
            return Option("min_remaining")
        return Option("max_share") if self.drops_for_ranges else None
