"""What `sublce dedup --dry-run` prints."""

from collections.abc import Sequence
from pathlib import Path

from sublce.cli.messages import one_line
from sublce.errors import counted
from sublce.jobs.duplicates import forecast
from sublce.jobs.duplicates.wanted import Wanted
from sublce.run.runner import Runner
from sublce.text.sources import File


def print_forecast(
    sources: Sequence[File],
    wanted: Wanted,
    runner: Runner,
    output: Path | None,
    work_dir: Path | None,
) -> None:
    def space(nbytes: int, folder: Path) -> str:
        free = forecast.free_bytes(folder)
        has = "" if free is None else f", which has {forecast.in_units(free)} free"
        return f"{forecast.in_units(nbytes)} in {one_line(str(folder))}{has}"

    expected = forecast.forecast(sources, wanted, runner)
    folder = work_dir or runner.temporary_folder
    whose = "" if runner.shares_memory else " for each worker's thread"
    print(f"text: about {counted(expected.symbols, 'symbols')} in {counted(len(sources), 'files')}")
    print(f"memory: about {forecast.in_units(expected.memory_bytes)}{whose}, beside the page cache")
    print(f"temporary space: about {space(expected.temporary_bytes, folder)}")
    if output:
        print(f"output: up to about {space(expected.output_bytes, output)}")
    order = "in order" if expected.in_order else "at random, since the text fits in memory"
    if wanted.finder is not None:
        order = "the corpus in order, and --against only where its finder points"
    print(f"reading: {order}")
    forecast.check_space(sources, wanted, runner, output, folder)
