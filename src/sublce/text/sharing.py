"""Texts where the work of a runner's `scatter` can reach them."""

from sublce.run.runner import Runner
from sublce.text.stored import Stored
from sublce.text.text import Text


def shared_stored(stored: Stored, runner: Runner) -> Stored:
    if runner.shares_memory:
        return stored
    bounds, *blocks = runner.share_all([stored.bounds, *stored.blocks])
    return Stored(blocks, bounds, stored.dtype, stored.utf8)


def shared_text(text: Text, runner: Runner) -> Text:
    """That holds for `stored` and `bounds`. For one array of symbols, ask `narrowed`."""
    if runner.shares_memory:
        return text
    stored = shared_stored(text.stored, runner)
    bounds = runner.share(text.bounds) if stored.utf8 else stored.bounds
    return Text.from_stored(stored, text.kind, bounds, text.names, text.sources)
