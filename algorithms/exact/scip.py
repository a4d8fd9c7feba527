"""SCIP's spatial branch and bound on the Pyomo model: the global optimum, with its bound."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from eedmodel.algorithms.exact.pieces import polish, search_pieces
from eedmodel.algorithms.merging import merged
from eedmodel.algorithms.solver import DEFAULT_TIME_LIMIT, Settings, Solver
from eedmodel.formulations.pyomo_model import PyomoFormulation, solver_scale
from eedmodel.model.problem import Problem
from eedmodel.model.result import Answer

# SCIP's bound is that of a problem relaxed by this tolerance. The default of 1e-6 would leave a
# gap wider than the one that we call optimal. The looser ones are for when its LP solver gives up.
FEASIBILITY_TOLERANCES = (1e-9, 1e-8, 1e-6)
POLISH_SECONDS = 2.0


class Outcome(NamedTuple):
    message: str = ""
    has_point: bool = False
    bound: float | None = None
    finished: bool = False
    infeasible: bool = False
    interrupted: bool = False
    failed: bool = False


class Scip(Solver):
    description = (
        "global optimum and bound of any problem without an AC network; "
        f"stops after {DEFAULT_TIME_LIMIT:g} s by default"
    )
    exact = True
    default_time_limit = DEFAULT_TIME_LIMIT

    def declines(self, problem: Problem) -> str | None:
        if problem.network and not problem.network.dc:
            return "it cannot close the gap on AC power flow; it takes the DC approximation"
        return None

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        formulation = PyomoFormulation(problem, goal_scale=solver_scale(problem))
        outcome = run_scip(formulation.model, settings)
        answer = Answer(
            dispatch=formulation.dispatch() if outcome.has_point else None,
            lower_bound=None if outcome.bound is None else outcome.bound / formulation.goal_scale,
            infeasible=outcome.infeasible,
            message=outcome.message,
            interrupted=outcome.interrupted,
        )
        if outcome.infeasible:
            return answer
        grace = Settings().within(POLISH_SECONDS)
        if outcome.has_point:  # Ipopt removes what SCIP's tolerances leave, and gives the prices
            local, message = polish(problem, answer.dispatch, grace), answer.message
        else:
            local = search_pieces(problem, grace)
            message = f"{answer.message}; SCIP had no point, so Ipopt looked for one"
        interrupted = answer.interrupted or local.interrupted
        return merged(problem, answer, replace(local, message=message, interrupted=interrupted))[0]


def run_scip(model: Any, settings: Settings) -> Outcome:
    """Solve a Pyomo model, and load the best point if there is one."""
    for tolerance in FEASIBILITY_TOLERANCES:
        outcome = _run_once(model, settings, tolerance)
        if not (outcome.failed and settings.remaining):
            break
    return outcome


def _run_once(model: Any, settings: Settings, tolerance: float) -> Outcome:
    try:
        with _silence():
            results = ScipDirect().solve(
                model,
                time_limit=settings.time_limit,
                rel_gap=settings.gap / 2,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                solver_options={"display/verblevel": 0, "numerics/feastol": tolerance},
            )
    except Exception as error:  # PySCIPOpt raises plain Exception, on LP trouble for example
        return Outcome(f"SCIP failed: {error}", failed=True)
    has_point = results.solution_status != SolutionStatus.noSolution
    if has_point:
        results.solution_loader.load_vars()
    ending, bound = results.termination_condition, results.objective_bound
    messages = {
        TerminationCondition.convergenceCriteriaSatisfied: "",
        TerminationCondition.provenInfeasible: "no dispatch meets all constraints together",
        TerminationCondition.maxTimeLimit: "stopped at the time limit",
        TerminationCondition.interrupted: "interrupted",
    }
    return Outcome(
        message=messages.get(ending, f"SCIP ended with: {ending.name}"),
        has_point=has_point,
        bound=bound if ending in messages and math.isfinite(bound) else None,
        finished=ending == TerminationCondition.convergenceCriteriaSatisfied,
        infeasible=ending == TerminationCondition.provenInfeasible,
        interrupted=ending == TerminationCondition.interrupted,
    )


@contextmanager
def _silence() -> Iterator[None]:
    """Discard what SCIP's LP solver prints.

    Pyomo would read it from a pipe in a thread. SCIP holds the interpreter lock, so a long run
    fills that pipe and hangs for good.
    """
    sys.stdout.flush()
    sys.stderr.flush()
    mode, tee.OVERRIDE_CAPTURE_OUTPUT = tee.OVERRIDE_CAPTURE_OUTPUT, CaptureOutputMode.DISABLE
    try:
        with (
            tee.redirect_fd(1, os.devnull, synchronize=False),
            tee.redirect_fd(2, os.devnull, synchronize=False),
        ):
            yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = mode


SOLVERS = {"scip": Scip()}
