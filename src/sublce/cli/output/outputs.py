"""What a command may write over. It is checked first, so that no long work is wasted."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from sublce.errors import InputError
from sublce.text.sources import refuse_irregular, refuse_to_overwrite
from sublce.text.stream import STANDARD_INPUT
from sublce.text.text import Text


def check_name(target: Path) -> None:
    if target == STANDARD_INPUT:
        raise InputError("-o cannot write to standard output; give it a name")


def check_file(
    target: Path, overwrite: bool, is_ours: Callable[[Path], bool], *inputs: Text
) -> None:
    """Only an empty file, or one that `is_ours` to make again, is replaced without being asked."""
    refuse_to_overwrite([target], *inputs)
    refuse_irregular([target])
    if target.exists() and not (overwrite or target.stat().st_size == 0 or is_ours(target)):
        raise InputError(
            f"{target} exists and is another kind of file; choose another name, or give --overwrite"
        )
    if not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
        raise InputError(f"cannot write {target}: its folder is missing or not writable")


def refuse_inside(target: Path, inputs: Iterable[Path]) -> None:
    """An index in the folder that it indexes would change that text, and never match it again."""
    for folder in filter(Path.is_dir, inputs):
        if target.resolve().is_relative_to(folder.resolve()):
            parts = target.resolve().relative_to(folder.resolve()).parts
            if parts and not any(part.startswith(".") for part in parts):
                raise InputError(f"{target} would become part of the text {folder}; put it outside")
