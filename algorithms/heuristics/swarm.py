"""Textbook particle swarm optimisation, as a pymoo algorithm."""

from __future__ import annotations

from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population

from eedmodel.model.frozen import Array


class PSO(Algorithm):
    """Kennedy and Eberhart's swarm with falling inertia. Feasibility ranks before the objective."""

    def __init__(self, pop_size: int = 50, c1: float = 2.0, c2: float = 2.0) -> None:
        super().__init__()
        self.pop_size, self.c1, self.c2 = pop_size, c1, c2

    def _asked(self, X: Array) -> Any:
        X = np.clip(X, self.problem.xl, self.problem.xu)
        repair = getattr(self.problem, "repair", None)
        self.x = repair._do(self.problem, X) if repair else X
        return Population.new(X=self.x)

    def _initialize_infill(self) -> Any:
        shape = (self.pop_size, self.problem.n_var)
        self.v = np.zeros(shape)
        return self._asked(self.random_state.uniform(self.problem.xl, self.problem.xu, shape))

    def _infill(self) -> Any:
        inertia = 0.9 - 0.5 * self.termination.perc
        r1, r2 = self.random_state.random((2, *self.x.shape))
        own, leader = self.pop.get("X") - self.x, self.opt[0].X - self.x
        limit = 0.2 * (self.problem.xu - self.problem.xl)
        self.v = np.clip(
            inertia * self.v + self.c1 * r1 * own + self.c2 * r2 * leader, -limit, limit
        )
        return self._asked(self.x + self.v)

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        for k, new in enumerate(infills):
            if (new.cv, new.f) < (self.pop[k].cv, self.pop[k].f):
                self.pop[k] = new
