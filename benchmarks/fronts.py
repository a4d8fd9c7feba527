"""Exact fronts against those of NSGA-II and the immune algorithm, in time and in hypervolume."""

from __future__ import annotations

import statistics
from functools import partial

from harness import Targets, timed

import eedmodel as eed
from eedmodel.report.terminal import show_table

POINTS, EVALUATIONS, SEEDS = 50, 20_000, range(5)
CASES = ("dhillon-6", "basu-10", "sinha-40")
HEURISTICS = ("nsga2", "moaia")


def measure(case: str, targets: Targets) -> list[list[object]]:
    problem = eed.load(case)
    exact, seconds = timed(partial(eed.front, problem, POINTS), repeats=len(SEEDS))
    volume = exact.hypervolume()
    proven = sum(point.status == "optimal" for point in exact.points)
    targets.check(f"{case}: every point is proven", f"{proven} of {POINTS}", proven == POINTS)
    rows: list[list[object]] = [[case, "epsilon", seconds, 1.0, volume, volume, None]]
    for method in HEURISTICS:
        run = partial(eed.front, problem, POINTS, method, evaluations=EVALUATIONS)
        fronts, times = zip(*(timed(partial(run, seed=seed)) for seed in SEEDS), strict=True)
        volumes = [front.hypervolume(exact) for front in fronts]
        distance = statistics.median(front.igd(exact) for front in fronts)
        taken = statistics.median(times)
        spread = [statistics.median(volumes), max(volumes)]
        rows.append([case, method, taken, taken / seconds, *spread, distance])
        if (case, method) == ("dhillon-6", "nsga2"):
            targets.check(
                f"{case}: the exact front takes less time than NSGA-II",
                f"{seconds / taken:.3f} of its time",
                seconds < taken,
            )
            targets.check(
                f"{case}: the exact front has no less hypervolume than NSGA-II's best run",
                f"{volume:.4f} against {max(volumes):.4f}",
                volume >= max(volumes),
            )
    return rows


def main() -> None:
    warm_up = eed.load("basu-10")  # imports and compiles what the timed runs need
    eed.front(warm_up, 3)
    for method in HEURISTICS:
        eed.front(warm_up, 10, method, evaluations=100, seed=0)
    targets = Targets()
    rows = [row for case in CASES for row in measure(case, targets)]
    header = ["case", "method", "seconds", "time ratio", "hypervolume", "best", "IGD"]
    title = f"{POINTS} points; heuristics: {EVALUATIONS} evaluations, median of {len(SEEDS)} seeds"
    show_table(header, rows, title=title)
    targets.finish()


if __name__ == "__main__":
    main()
