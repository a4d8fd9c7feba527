"""Evaluations per second of our swarm and of pymoo's, on the same problem, repair and size."""

from __future__ import annotations

import statistics
from functools import partial

from harness import Targets, timed
from pymoo.algorithms.soo.nonconvex.pso import PSO as StockPSO
from pymoo.optimize import minimize

import eedmodel as eed
from eedmodel.algorithms.heuristics import PSO
from eedmodel.report.terminal import show_table

CASES = ("gaing-15", "sinha-40")
SIZE, EVALUATIONS, ROUNDS = 50, 10_000, 5
REQUIRED = 5


def rates(problem: eed.Problem) -> dict[str, float]:
    """Medians over rounds in which the contestants take turns, after one round to warm up."""
    encoded = problem.to_pymoo()

    def through_pymoo(algorithm, budget):
        return minimize(encoded, algorithm, ("n_eval", budget), seed=1).algorithm.evaluator.n_eval

    def through_solve(budget):
        return eed.solve(problem, "pso", seed=1, evaluations=budget, pop_size=SIZE).evaluations

    stock = partial(StockPSO, SIZE, repair=encoded.repair)
    contestants = {
        "pymoo": partial(through_pymoo, stock()),
        "pymoo, no adaptation": partial(through_pymoo, stock(adaptive=False, pertube_best=False)),
        "ours": partial(through_pymoo, PSO(SIZE)),
        "ours, by solve": through_solve,
    }
    measured = {name: [] for name in contestants}
    for budget in (2 * SIZE, *[EVALUATIONS] * ROUNDS):
        for name, run in contestants.items():
            spent, seconds = timed(partial(run, budget))
            measured[name].append(spent / seconds)
    return {name: statistics.median(values[1:]) for name, values in measured.items()}


def main() -> None:
    targets, rows = Targets(), []
    for case in CASES:
        found = rates(eed.load(case))
        for name, rate in found.items():
            rows.append([case, name, round(rate), f"{rate / found['pymoo']:.1f}"])
        ratio = found["ours"] / found["pymoo"]
        target = f"{case}: pso at least {REQUIRED} times as fast as pymoo's (the aim is 20)"
        targets.check(target, f"{ratio:.1f}x", ratio >= REQUIRED)
    show_table(["case", "swarm", "evaluations/s", "times pymoo"], rows)
    targets.finish()


if __name__ == "__main__":
    main()
