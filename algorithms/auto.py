"""Picks solvers by the problem's structure, and keeps the best point and bound among them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from eedmodel.algorithms.merging import merged
from eedmodel.algorithms.registry import get_solver
from eedmodel.algorithms.run import attempt
from eedmodel.algorithms.solver import DEFAULT_TIME_LIMIT, Settings, Solver
from eedmodel.formulations.structure import Structure
from eedmodel.model.problem import Problem
from eedmodel.model.result import Answer


class _Stage(NamedTuple):
    solver: str
    reason: str
    share: float = 1.0  # of the time that is left


def _stages(problem: Problem) -> Iterator[_Stage]:
    nonconvexity = Structure(problem).nonconvexity
    if nonconvexity is None:
        yield _Stage("ipopt", "the problem is convex")
        yield _Stage("scip", "Ipopt left a gap")
    else:
        yield _Stage("ipopt", "it gives a first point quickly", share=0.3)
        yield _Stage("scip", nonconvexity)


class Auto(Solver):
    description = (
        f"picks by the problem's structure; stops after {DEFAULT_TIME_LIMIT:g} s by default"
    )
    exact = True
    default_time_limit = DEFAULT_TIME_LIMIT

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        best = Answer()
        for name, reason, share in _stages(problem):
            solver = get_solver(name)
            if solver.declines(problem):
                continue
            stage = replace(settings, options=solver.options).within(share * settings.remaining)
            answer = attempt(solver, problem, stage)
            picked = f"auto picked {name} because {reason}"
            message = f"{picked}; {answer.message}" if answer.message else picked
            best, result = merged(problem, best, replace(answer, solver=name, message=message))
            if result.status == "infeasible" or best.interrupted:
                break
            if result.gap is not None and result.gap <= settings.gap:
                break
            if not settings.remaining:
                break
        return best


SOLVERS = {"auto": Auto()}
