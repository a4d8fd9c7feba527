"""Picks solvers by the problem's structure, and keeps the best point and bound among them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from eedmodel.algorithms.exact.separable.forms import Forms, NotSeparable
from eedmodel.algorithms.merging import merged
from eedmodel.algorithms.registry import get_solver
from eedmodel.algorithms.run import attempt
from eedmodel.algorithms.solver import DEFAULT_TIME_LIMIT, Settings, Solver
from eedmodel.formulations.structure import Structure
from eedmodel.model.problem import Problem
from eedmodel.model.result import Answer

# Up to this many outputs, Ipopt solves a convex problem sooner than `separable` compiles.
QUICK_FOR_IPOPT = 5000


class _Stage(NamedTuple):
    solver: str
    reason: str
    share: float = 1.0  # of the time that is left


def _stages(problem: Problem) -> Iterator[_Stage]:
    """Lazy, since most problems end at the first stage and need no more analysis."""
    if problem.network is not None:
        yield _Stage("ipopt", "the problem has an AC network")
        return
    structure = Structure(problem)
    try:
        separable = not Forms(problem).are_coupled
    except NotSeparable:
        separable = False
    if separable and not _is_quicker_than_compiling(structure):
        yield _Stage("separable", "the problem is a sum of the units' own curves", share=0.9)
    if structure.nonconvexity is None:
        yield _Stage("ipopt", "the problem is convex")
        yield _Stage("scip", "Ipopt left a gap")
    else:
        yield _Stage("ipopt", "it gives a point quickly", share=0.3)
        yield _Stage("scip", structure.nonconvexity)


def _is_quicker_than_compiling(structure: Structure) -> bool:
    from eedmodel.algorithms.exact.separable.kernel.tree import explore
    from eedmodel.formulations.compiled import is_compiled

    small = structure.problem.tables.p_min.size <= QUICK_FOR_IPOPT
    return small and not is_compiled(explore) and structure.nonconvexity is None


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
            stage = replace(settings, options=solver.options).within(share * settings.remaining)
            answer = attempt(solver, problem, stage)
            picked = f"auto picked {name} because {reason}"
            message = f"{picked}; {answer.message}" if answer.message else picked
            if problem.network is not None:
                return replace(answer, solver=name, message=message)
            best, result = merged(problem, best, replace(answer, solver=name, message=message))
            if result.status == "infeasible" or best.interrupted:
                break
            if result.gap is not None and result.gap <= settings.gap:
                break
            if not settings.remaining:
                break
        return best


SOLVERS = {"auto": Auto()}
