"""`sublce compile`."""

import click

from sublce.cli.inputs import options
from sublce.cli.messages import say


@click.command("compile")
@options.threads
def compile_all(threads: int | None) -> None:
    """Compile every kernel now, so that no later run has to.

    The kernels go to the user's cache folder, or to NUMBA_CACHE_DIR, which may then be made
    read-only. They are for this kind of CPU, and these versions of sublce, Python, NumPy and Numba.

    \b
    Example:
      sublce compile
    """
    from sublce.cli.warm_up import warm_up_all
    from sublce.kernels.cache import cache_folder
    from sublce.run.runner import Runner

    warm_up_all(Runner(**options.running(threads)))
    say(f"every kernel is compiled, in {cache_folder()}")
