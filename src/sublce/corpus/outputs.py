"""What a single output file may replace. It is checked first, so that no long work is wasted."""

from collections.abc import Callable, Sequence
from pathlib import Path

from sublce.errors import InputError, Option
from sublce.system.outputs import (
    check_can_write,
    refuse_inputs,
    refuse_inside,
    refuse_irregular,
    remove_abandoned,
)
from sublce.text.sources import File, folders_of, paths_of


def check_file(
    target: Path, overwrite: bool, is_ours: Callable[[Path], bool], inputs: Sequence[File]
) -> None:
    """Only an empty file, or one that `is_ours` to make again, is replaced without being asked."""
    if target == Path("-"):
        raise InputError("this cannot write to standard output; give the file a name")
    refuse_inputs([target], paths_of(inputs))
    refuse_inside(target, folders_of(inputs))
    refuse_irregular(target)
    advice = "choose another name, or give ", Option("overwrite", True)
    if target.is_symlink() and not overwrite:
        raise InputError(f"{target} is a link; ", *advice, " to replace the link itself")
    if target.exists() and not (overwrite or target.stat().st_size == 0 or is_ours(target)):
        raise InputError(f"{target} exists and is another kind of file, or was changed; ", *advice)
    check_can_write(target)
    remove_abandoned(target.parent)
