"""Who may read an output. What holds a text is no more open than the files that it came from."""

import contextlib
import functools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from sublce.system.urls import Url

_OWNER, _GROUP, _OTHERS = 0o700, 0o070, 0o007


class Access(NamedTuple):
    """The most that a new file may allow."""

    mode: int = 0o777
    group: int | None = None  # if `mode` gives its members more than it gives everyone

    @classmethod
    def of(cls, mode: int, group: int) -> "Access":
        favours_group = (mode & _GROUP) >> 3 & ~mode
        return cls(mode & 0o777, group if favours_group else None)

    def without_group(self) -> "Access":
        """For a file of another group, whose members count as everyone."""
        return Access(self.mode & (_OWNER | (self.mode & _OTHERS) << 3 | _OTHERS))

    def meet(self, other: "Access") -> "Access":
        """What both allow."""
        groups = {self.group, other.group} - {None}
        both = Access(self.mode & other.mode)
        if len(groups) > 1:
            return both.without_group()
        return Access(both.mode, groups.pop() if groups else None)

    def restrict(self, file: int | Path, exactly: bool = False) -> None:
        """Take from a new file or folder all that this denies. `exactly` also gives it the rest."""
        # Some file systems keep no permissions.
        with contextlib.suppress(OSError):
            allowed = self if self._give_group(file) else self.without_group()
            mode = os.stat(file).st_mode  # noqa: PTH116, since Path takes no descriptor
            os.chmod(file, allowed.mode if exactly else mode & (allowed.mode | ~0o777))  # noqa: PTH101

    def _give_group(self, file: int | Path) -> bool:
        """Only a group's members may give it a file."""
        try:
            if self.group is not None:
                os.chown(file, -1, self.group)
        except OSError:
            return False
        return True


OPEN = Access()


def access_of(path: Path) -> Access:
    """A pipe, a URL, or a file that is gone, sets no limit."""
    with contextlib.suppress(OSError):
        if not isinstance(path, Url) and path.is_file():
            status = path.stat()
            return Access.of(status.st_mode, status.st_gid)
    return OPEN


def access_through(folder: Path, output: Path) -> Access:
    """Who can reach the files in `folder`. Folders that hold `output` too guard it as well."""
    if isinstance(folder, Url) or isinstance(output, Url):
        return OPEN  # A bucket's own policy says who may read it.
    access, folder, output = OPEN, folder.resolve(), output.resolve()
    for each in (folder, *folder.parents):
        if output.is_relative_to(each):
            break
        with contextlib.suppress(OSError):
            status = each.stat()
            # Whoever may not enter a folder can read nothing in it.
            group = _GROUP if status.st_mode & 0o010 else 0
            others = _OTHERS if status.st_mode & 0o001 else 0
            access = access.meet(Access.of(_OWNER | group | others, status.st_gid))
    return access


def access_for(output: Path, inputs: Iterable[Path]) -> Access:
    """For one file that is made from all the inputs. Its owner can always read and write it."""
    paths = list(inputs)
    folders = (access_through(folder, output.parent) for folder in {path.parent for path in paths})
    access = functools.reduce(Access.meet, [*map(access_of, paths), *folders], OPEN)
    return access._replace(mode=access.mode | _OWNER)
