"""Warnings for the user. One that is made on another thread or machine is kept and passed back."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sublce.errors import Note, Part

_KEPT: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


def note(*parts: Part) -> None:
    if (kept := _KEPT.get()) is None:
        warnings.warn(Note(*parts), stacklevel=2)
    else:
        kept.append(Note(*parts))


@contextmanager
def notes_kept() -> Iterator[list[Note]]:
    """Collect this thread's notes instead, since nobody sees a warning on a cluster's worker."""
    notes: list[Note] = []
    token = _KEPT.set(notes)
    try:
        yield notes
    finally:
        _KEPT.reset(token)
