"""Time and memory from a unit table to a verified answer, as the job grows tenfold.

Each size runs in a new process, after a small job of the same kind has loaded the libraries.
Memory is what the job adds to the process's peak.
"""

from __future__ import annotations

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import Targets

import eedmodel as eed
from eedmodel.io.sheets import write_csv
from eedmodel.report.terminal import show_table

PAIRS = {"units": ((100, 1), (1000, 1)), "intervals": ((10, 168), (10, 1680))}
SOLVERS = ("auto", "ipopt")
REPEATS = 3
ALLOWED = 15  # times as much for ten times the job: linear, with room for noise
SMALLEST_MB = 2.0  # below this the peak shows the allocator, not the job


def write_job(folder: Path, units: int, intervals: int) -> tuple[Path, Path]:
    """Quadratic costs, and a daily wave of demand against ramps that bind."""
    rng = np.random.default_rng(1)
    low = rng.uniform(20, 80, units)
    high = low + rng.uniform(100, 400, units)
    costs = rng.uniform([100, 6, 0.001], [500, 14, 0.01], (units, 3)).T
    ramps = [0.12 * (high - low)] * 2
    header = ["p_min", "p_max", "c0", "c1", "c2", "ramp_up", "ramp_down"]
    table, demand = folder / f"units-{units}.csv", folder / f"demand-{units}-{intervals}.csv"
    write_csv(table, header, zip(low, high, *costs, *ramps, strict=True))
    wave = 0.55 + 0.25 * np.sin(np.arange(intervals) * np.pi / 12) + rng.normal(0, 0.005, intervals)
    write_csv(demand, ["demand"], zip(low.sum() + wave * (high - low).sum()))
    return table, demand


def peak_mb() -> float:
    scale = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / scale


def measure(solver: str, units: int, intervals: int) -> tuple[str, float, float, float]:
    """The status, the least CPU seconds to read and in all, and the added megabytes."""
    with tempfile.TemporaryDirectory() as name:
        table, demand = write_job(Path(name), 5, min(intervals, 24))
        eed.solve(eed.load(table, demand=demand), solver)
        table, demand = write_job(Path(name), units, intervals)
        before, runs = peak_mb(), []
        for _ in range(REPEATS):
            began = time.process_time()
            problem = eed.load(table, demand=demand)
            read = time.process_time() - began
            status = eed.solve(problem, solver).status
            runs.append((time.process_time() - began, read, peak_mb() - before))
    seconds, read, _ = min(runs)
    return status, read, seconds, runs[0][2]


def main() -> None:
    targets, rows = Targets(), []
    for solver in SOLVERS:
        for what, sizes in PAIRS.items():
            with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                small, large = (pool.apply(measure, (solver, *size)) for size in sizes)
            for size, (status, *figures) in zip(sizes, (small, large), strict=True):
                rows.append((solver, *size, status, *(f"{figure:.3g}" for figure in figures)))
            job = f"{solver}, ten times the {what}"
            proven = small[0] == large[0] == "optimal"
            targets.check(f"{job}: both optimal", f"{small[0]}, {large[0]}", proven)
            ratios = {"time": large[2] / small[2], "memory": large[3] / max(small[3], SMALLEST_MB)}
            for name, ratio in ratios.items():
                targets.check(
                    f"{job}: at most {ALLOWED}× the {name}", f"{ratio:.1f}×", ratio <= ALLOWED
                )
    header = ["solver", "units", "intervals", "status", "read (CPU s)", "in all (CPU s)", "MB"]
    show_table(header, rows)
    targets.finish()


if __name__ == "__main__":
    main()
