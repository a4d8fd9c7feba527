"""Combines what several solvers found for one problem."""

from __future__ import annotations

import math
from dataclasses import replace

from eedmodel.model.problem import Problem
from eedmodel.model.result import Answer, Result, judge


def merged(problem: Problem, earlier: Answer, later: Answer) -> tuple[Answer, Result]:
    """The later answer, with the better point and the higher bound of the two."""
    results = [judge(problem, answer, solver="") for answer in (later, earlier)]
    best = later
    if _rank(results[1], margin=1e-9) < _rank(results[0]):
        best = replace(
            later,
            dispatch=earlier.dispatch,
            operating_point=earlier.operating_point,
            prices=earlier.prices,
        )
    bounds = [result.lower_bound for result in results if result.lower_bound is not None]
    best = replace(best, lower_bound=max(bounds, default=None))
    return best, judge(problem, best, solver="")


def _rank(result: Result, margin: float = 0.0) -> tuple[bool, float]:
    """The margin keeps a point from winning by its use of the tolerances alone."""
    measure = result.value if result.feasible else result.max_violation
    return not result.feasible, math.inf if measure is None else measure + margin * abs(measure)
