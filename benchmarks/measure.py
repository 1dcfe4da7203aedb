"""Clocks, a gauge of peak memory, and the tables that go into the docs."""

import ctypes
import gc
import itertools
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

MB = 1e6


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best(work: Callable[[], Any], repeats: int = 5, budget: float = 6.0) -> tuple[float, Any]:
    """The shortest of several runs, which is the least disturbed. Slow work runs fewer times."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < budget:
        result = None
        seconds, result = timed(work)
        times.append(seconds)
    return min(times), result


def best_by_turns(works: list[Callable[[], Any]], turns: int = 5) -> list[tuple[float, Any]]:
    """`best` for each. They run by turns so that a noisy moment hits all alike."""
    kept = [(math.inf, None)] * len(works)
    for _, (k, work) in itertools.product(range(turns), enumerate(works)):
        seconds, result = timed(work)
        kept[k] = min(kept[k][0], seconds), result
    return kept


def status_bytes(name: str, process: int | str = "self") -> int:
    found = re.search(rf"{name}:\s*(\d+) kB", Path(f"/proc/{process}/status").read_text())
    return int(found[1]) * 1024


def peak(work: Callable[[], Any]) -> tuple[int, float, Any]:
    """How far resident memory rose above the idle process, the time, and the result. Linux only."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    idle = status_bytes("VmRSS")
    seconds, result = timed(work)
    return status_bytes("VmHWM") - idle, seconds, result


def require(condition: bool, what: str) -> None:
    if not condition:
        raise SystemExit(f"wrong result: {what}")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


@dataclass
class Table:
    name: str
    columns: list[str]
    rows: list[list[str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        print(f"\n{self.name}\n{self._line(self.columns)}", flush=True)

    @staticmethod
    def _line(cells: list[str]) -> str:
        return "| " + " | ".join(cells) + " |"

    def add(self, *values: Any) -> None:
        self.rows.append([_cell(value) for value in values])
        print(self._line(self.rows[-1]), flush=True)

    def write_into(self, page: Path) -> None:
        """Replace what stands between this table's two markers, if `page` has them."""
        lines = map(self._line, [self.columns, ["---"] * len(self.columns), *self.rows])
        opening, closing = f"<!-- table: {self.name} -->", "<!-- end -->"
        block = "\n".join([opening, *lines, closing])
        pattern = re.compile(f"{re.escape(opening)}.*?{closing}", re.DOTALL)
        page.write_text(pattern.sub(lambda _: block, page.read_text()))


def process(*command: Any, output: Path | None = None, **options: Any) -> tuple[float, int]:
    """The wall time and the peak resident bytes of a whole process, by GNU time."""
    with tempfile.NamedTemporaryFile("r") as report, (output or Path(os.devnull)).open("wb") as out:
        measured = ["time", "-f", "%e %M", "-o", report.name, *map(str, command)]
        subprocess.run(measured, stdout=out, stderr=subprocess.DEVNULL, check=True, **options)
        seconds, kilobytes = report.read().split()
    return float(seconds), int(kilobytes) * 1024


def command(*arguments: Any, **options: Any) -> tuple[float, int]:
    return process(sys.executable, "-m", "sublce", *arguments, **options)
