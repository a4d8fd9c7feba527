"""What the benchmarks share: timing, tables, and targets that set the exit status."""

from __future__ import annotations

import statistics
import sys
import time
from collections.abc import Callable
from typing import TypeVar

from eedmodel.report.terminal import show_table

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[T, float]:
    """The last outcome of `work`, and the median of its wall-clock seconds."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        outcome = work()
        seconds.append(time.perf_counter() - began)
    return outcome, statistics.median(seconds)


class Targets:
    def __init__(self) -> None:
        self._rows: list[tuple[str, str, str]] = []

    def check(self, target: str, measured: str, met: bool) -> None:
        self._rows.append(("met" if met else "MISSED", measured, target))

    def finish(self) -> None:
        show_table(["outcome", "measured", "target"], self._rows, prose=True)
        sys.exit(any(outcome != "met" for outcome, *_ in self._rows))
