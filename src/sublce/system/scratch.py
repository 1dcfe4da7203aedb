"""The folder for temporary files."""

import functools
import os
import tempfile
import warnings

from sublce.errors import Note


@functools.cache
def _warn_if_passed_over(wanted: str, used: str) -> None:
    if os.path.realpath(wanted) == os.path.realpath(used):
        return
    try:
        with tempfile.TemporaryFile(dir=wanted, buffering=0) as file:
            file.write(b"\0")
    except OSError as error:
        problem = f"cannot write to TMPDIR, which is {wanted}: {error.strerror}"
        warnings.warn(Note(f"{problem}; temporary files go to {used}"), stacklevel=1)


def check_temporary_folder() -> None:
    """Warn, once, if TMPDIR is missing, unwritable or full. Python takes another in silence."""
    if wanted := os.environ.get("TMPDIR"):
        try:
            used = tempfile.gettempdir()
        except OSError:
            return  # no folder will do, which is an error only for work that needs one
        _warn_if_passed_over(wanted, used)
