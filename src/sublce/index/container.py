"""The container that indexes and finders are saved in."""

from sublce.system.container import Container

VERSION = 3  # the newest
FINDER = "finder"  # in place of a method's name

_INDEX = Container("index", "a sublce index", VERSION)
read, write, is_index = _INDEX.read, _INDEX.write, _INDEX.holds
reading_in = _INDEX.reading_in
