"""How a comparison scales with its workers and with its runs. Needs two idle cores and Unix."""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from typing import Any, NamedTuple

from harness import Targets, peak_mb

from eedmodel.report.terminal import show_table

STUDY = ("compare", "gaing-6", "sinha-13", "--solvers", "pso,psom2,hde", "--json")
CELLS = 6
LEAST_SECONDS, FEW = 60, 10


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    rows: list[dict[str, Any]]


def study(runs: int, jobs: int, evaluations: int = 20_000) -> Measured:
    """The whole command: start-up, yardsticks, storing and reports included."""
    sizes = (f"--runs={runs}", f"--jobs={jobs}", f"--evaluations={evaluations}")
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as printed:
        command = [sys.executable, "-m", "eedmodel", *STUDY, *sizes, "--out", folder]
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=printed) as process:
            usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - began
        printed.seek(0)
        rows = json.load(printed)["rows"]
    return Measured(seconds, peak_mb(usage), rows)


def main() -> None:
    targets = Targets()
    per_seed = sum(row["seconds"] for row in study(2, 1).rows)  # also fills the compile cache
    runs = math.ceil(1.25 * LEAST_SECONDS / per_seed)
    one, two = study(runs, 1), study(runs, 2)
    few, many = study(FEW, 2, 4000), study(10 * FEW, 2, 4000)
    sizes = [(runs, 20_000, 1, one), (runs, 20_000, 2, two)]
    sizes += [(FEW, 4000, 2, few), (10 * FEW, 4000, 2, many)]
    show_table(
        ["runs", "evaluations", "workers", "seconds", "largest process (MB)"],
        [(CELLS * n, *rest, f"{m.seconds:.1f}", f"{m.megabytes:.0f}") for n, *rest, m in sizes],
    )
    speedup = one.seconds / two.seconds
    targets.check(
        "two workers are at least 1.6 times as fast as one, on a study of a minute or more",
        f"{speedup:.2f}× on {one.seconds:.0f} s",
        speedup >= 1.6 and one.seconds >= LEAST_SECONDS,
    )
    same = all(
        a | {"seconds": 0} == b | {"seconds": 0} for a, b in zip(one.rows, two.rows, strict=True)
    )
    targets.check("one worker and two give the same table", "same" if same else "different", same)
    for what, growth in (
        ("time", many.seconds / few.seconds),
        ("memory", many.megabytes / few.megabytes),
    ):
        target = f"ten times the runs take at most ten times the {what}"
        targets.check(target, f"{growth:.2f}×", growth <= 10)
    targets.finish()


if __name__ == "__main__":
    main()
