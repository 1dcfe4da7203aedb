"""`scan`: store nothing, and compare the two suffixes until they differ."""

from sublce.core.structure import Structure, scanner
from sublce.methods.base import Method, Request


def build(request: Request) -> Structure:
    return scanner(request.text)


METHOD = Method(
    Structure,
    build,
    expected_bytes=lambda text, tau: 0,
    fixed_numbers=lambda text: {"tau": scanner(text).tau},
)
