"""Ipopt on the Pyomo model: proven on convex problems, local on all others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from eedmodel.algorithms.exact.local import LocalModel
from eedmodel.algorithms.exact.nlp import ROUTES, route_problem
from eedmodel.algorithms.exact.overload import closest_miss
from eedmodel.algorithms.exact.pieces import search_pieces
from eedmodel.algorithms.merging import merged
from eedmodel.algorithms.solver import Settings, Solver
from eedmodel.formulations.pyomo_model import PyomoFormulation
from eedmodel.formulations.segments import central_dispatch
from eedmodel.formulations.structure import Structure
from eedmodel.model.errors import InputError, unknown_name
from eedmodel.model.problem import Problem
from eedmodel.model.result import Answer
from eedmodel.model.tables import TOLERANCE
from eedmodel.model.verify import verify


class Ipopt(Solver):
    description = (
        "interior point with exact derivatives; optimal only where convexity is established"
    )
    exact = True
    options = {"route": "casadi"}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        route = settings.options["route"]
        if route not in ROUTES:
            raise unknown_name("Ipopt route", route, ROUTES)
        if obstacle := route_problem(route):
            raise InputError(obstacle)
        structure = Structure(problem)
        if not structure.is_smooth:
            answer = search_pieces(problem, settings)
        else:
            answer = _solve_smooth(problem, settings, convex=structure.nonconvexity is None)
        if problem.network:
            answer = _second_try(problem, settings, structure, answer)
        if structure.nonconvexity is None or answer.infeasible:
            return answer
        note = f"a local solve, since {structure.nonconvexity}"
        return replace(answer, message="; ".join(filter(None, (note, answer.message))))


def _second_try(
    problem: Problem, settings: Settings, structure: Structure, answer: Answer
) -> Answer:
    """Where Ipopt gave up on a network, find the closest miss; if that is feasible, go on there."""
    if answer.interrupted or not settings.remaining or _is_feasible(problem, answer):
        return answer
    closest = closest_miss(problem, settings, answer.dispatch)
    if not _is_feasible(problem, closest) or closest.interrupted:
        return closest
    if not structure.is_smooth:
        again = search_pieces(problem, replace(settings, start=closest.dispatch))
    else:
        model = _model_for(problem, settings)
        model.formulation.start_from(closest.dispatch, closest.operating_point)
        again = model.solve(settings)
    return merged(problem, closest, again)[0]


def _is_feasible(problem: Problem, answer: Answer) -> bool:
    if answer.dispatch is None:
        return False
    return verify(problem, answer.dispatch, answer.operating_point).feasible


def _model_for(problem: Problem, settings: Settings) -> LocalModel:
    """The last model again, if only the limits of its caps differ, and not by their scale."""
    kept: LocalModel | None = settings.workspace.get("ipopt")
    if kept is not None and _differ_in_limits(kept.formulation.problem, problem):
        kept.formulation.set_caps(problem)
        return kept
    model = settings.workspace["ipopt"] = LocalModel(problem, settings, start=settings.start)
    return model


def _differ_in_limits(old: Problem, new: Problem) -> bool:
    fields = (name for name in old.__dataclass_fields__ if name != "caps")
    return (
        all(getattr(old, name) == getattr(new, name) for name in fields)
        and [(c.name, c.per_interval) for c in old.caps]
        == [(c.name, c.per_interval) for c in new.caps]
        and all(
            (a._scales(old.intervals) < 10 * b._scales(old.intervals)).all()
            for a, b in zip(old.caps, new.caps, strict=True)
        )
    )


def _solve_smooth(problem: Problem, settings: Settings, *, convex: bool) -> Answer:
    model = _model_for(problem, settings)
    if settings.start is not None:
        model.formulation.start_from(settings.start)
    answer = model.solve(settings, warm=settings.start is not None)
    if not model.converged and model.was_reused and not answer.interrupted:
        model.formulation.start_from(central_dispatch(problem))
        if model.formulation.network:
            model.formulation.network.restart()
        answer = model.solve(settings)
    if not convex:
        return answer
    if _is_feasible(problem, answer):
        bound = model.nlp.convex_bound(_lossy_rows(model.formulation))
        return replace(answer, lower_bound=bound / model.formulation.goal_scale)
    if problem.network or answer.interrupted or not settings.remaining:
        return answer
    if _proves_infeasible(problem, settings):
        return Answer(infeasible=True, message="no dispatch meets all constraints together")
    return answer


def _lossy_rows(formulation: PyomoFormulation) -> list[object]:
    loss = formulation.problem.loss
    return [formulation.model.balance] if loss and loss._quadratic.any() else []


def _proves_infeasible(problem: Problem, settings: Settings) -> bool:
    """Minimise the largest miss. For a convex problem, a bound above zero is a proof."""
    elastic = LocalModel(problem.minimize(lambda _: 0.0), settings)
    model = elastic.formulation.model
    lossy = _lossy_rows(elastic.formulation)
    families = ("balance", "reserve", "cap", "interval_cap", "rule")
    model.miss = pyo.Var(bounds=(0.0, 1e3), initialize=1.0)
    model.elastic = pyo.ConstraintList()
    for family in (getattr(model, name) for name in families if hasattr(model, name)):
        for row in family.values():
            row.deactivate()
            if row.has_lb():
                model.elastic.add(row.body + model.miss >= row.lb)
            if row.has_ub() and not (lossy and family is model.balance):
                model.elastic.add(row.body - model.miss <= row.ub)
    model.objective.set_value(model.miss)
    elastic.nlp.solve(settings.time_limit)
    bound = elastic.nlp.convex_bound()
    return bool(np.isfinite(bound) and bound > TOLERANCE)


SOLVERS = {"ipopt": Ipopt()}
