"""One smooth model of a problem, ready for Ipopt."""

from __future__ import annotations

from functools import cached_property

from eedmodel.algorithms.exact.nlp import Nlp, NlpSolution
from eedmodel.algorithms.solver import Settings
from eedmodel.formulations.pyomo_model import Pieces, PyomoFormulation, solver_scale
from eedmodel.model.frozen import Array
from eedmodel.model.problem import Problem
from eedmodel.model.result import Answer


class LocalModel:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        pieces: Pieces | None = None,
        start: Array | None = None,
    ) -> None:
        self.formulation = PyomoFormulation(
            problem, pieces=pieces, start=start, goal_scale=solver_scale(problem)
        )
        self._route = settings.options.get("route", "casadi")
        self._solves = 0
        self.solution: NlpSolution | None = None

    @cached_property
    def nlp(self) -> Nlp:
        return Nlp(self.formulation.model, route=self._route)

    @property
    def converged(self) -> bool:
        return self.solution is not None and self.solution.outcome == "converged"

    @property
    def was_reused(self) -> bool:
        return self._solves > 1

    def solve(self, settings: Settings, *, warm: bool = False) -> Answer:
        nlp = self.nlp  # converting takes time too, so it comes before the clock is read
        solution = self.solution = nlp.solve(settings.time_limit, warm=warm and self.converged)
        self._solves += 1
        return Answer(
            dispatch=self.formulation.dispatch(),
            prices=self.formulation.prices(solution.duals) if self.converged else {},
            message="" if self.converged else f"Ipopt: {solution.message}",
            interrupted=solution.outcome == "interrupted",
        )
