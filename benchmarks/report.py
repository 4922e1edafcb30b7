"""The results as a Markdown table, which also reads well in a terminal."""

import os
import platform
import re
import statistics
from collections.abc import Iterable
from pathlib import Path

from benchmarks.measure import Measure

_HEADER = ("Measure", "Samples", "Median", "Spread (min to max)", "Target", "Result", "Load")


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}, "
        f"{memory:.0f} GiB, Python {platform.python_version()}"
    )


def table(measures: Iterable[Measure]) -> str:
    rows = [_HEADER, *map(_row, measures)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, tuple("-" * width for width in widths))
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def _row(measure: Measure) -> tuple[str, ...]:
    samples, unit, target = measure.samples, measure.unit, measure.target
    cells = (
        measure.name,
        str(len(samples)),
        f"{_figure(statistics.median(samples))} {unit}",
        f"{_figure(min(samples))} to {_figure(max(samples))} {unit}" if len(samples) > 1 else "",
        "none" if target is None else f"{'at least ' if measure.at_least else ''}{target:g} {unit}",
        "" if target is None else "met" if measure.met else "MISSED",
        f"{measure.load:.1f}",
    )
    return tuple(cell.strip() for cell in cells)


def _figure(value: float) -> str:
    if isinstance(value, int):
        return str(value)
    return f"{value:.{0 if value >= 100 else 1 if value >= 10 else 2}f}"
