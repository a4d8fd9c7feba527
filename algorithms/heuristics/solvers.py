"""Runs a pymoo algorithm on a declared problem, within a budget of evaluations."""

from __future__ import annotations

from dataclasses import replace

from eedmodel.algorithms.heuristics.swarm import PSO
from eedmodel.algorithms.solver import Settings, Solver
from eedmodel.model.errors import InputError, number, whole
from eedmodel.model.problem import Problem
from eedmodel.model.result import Answer


class Swarm(Solver):
    description = "textbook particle swarm"
    options = {"pop_size": 50, "c1": 2.0, "c2": 2.0}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        size = whole(settings.options["pop_size"], "pop_size", least=1)
        if settings.evaluations < size:
            raise InputError(f"evaluations must be at least the swarm's size, {size}")
        encoded = problem.to_pymoo()
        swarm = PSO(size, *(number(settings.options[name], name) for name in ("c1", "c2")))
        swarm.setup(
            encoded, termination=("n_gen", settings.evaluations // size), seed=settings.seed
        )
        swarm.next()
        while swarm.has_next() and settings.remaining:
            swarm.next()
        best: Answer = encoded.answer(swarm.opt[0].X)
        return replace(best, evaluations=swarm.evaluator.n_eval)


SOLVERS = {"pso": Swarm()}
