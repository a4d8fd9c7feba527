"""Runs a pymoo algorithm on a declared problem, within a budget of evaluations."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.util.display.multi import MultiObjectiveOutput

from eedmodel.algorithms.heuristics import evolution, immune, stock, swarm
from eedmodel.algorithms.heuristics.base import PYMOO_KEYWORDS, ArrayAlgorithm
from eedmodel.algorithms.heuristics.ledger import Ledger, Stop
from eedmodel.algorithms.heuristics.parameters import check_like, flag, is_plain
from eedmodel.algorithms.heuristics.pareto import front_of
from eedmodel.algorithms.heuristics.points import Points
from eedmodel.algorithms.heuristics.polish import noted, polished
from eedmodel.algorithms.solver import Settings, Solver
from eedmodel.model.errors import InputError, unknown_name, whole
from eedmodel.model.problem import Problem
from eedmodel.model.result import Answer

RESERVED = {*PYMOO_KEYWORDS, "repair", "problem", "solver", "evaluations", "time_limit", "gap"}


class Heuristic(Solver):
    """A solver made from a pymoo algorithm: its class, a function that makes it, or an instance.

    The arguments that have plain defaults become the solver's parameters. `multi_objective` is
    read from the algorithm unless it is given.
    """

    def __init__(
        self, algorithm: Any, *, description: str | None = None, multi_objective: bool | None = None
    ) -> None:
        is_instance = isinstance(algorithm, Algorithm)
        try:
            arguments = () if is_instance else inspect.signature(algorithm).parameters.values()
        except (TypeError, ValueError):
            raise InputError(f"a Heuristic needs a pymoo algorithm, not {algorithm!r}") from None
        self._factory = partial(copy.deepcopy, algorithm) if is_instance else algorithm
        self.description = _summary(algorithm) if description is None else description
        defaults = {argument.name: argument.default for argument in arguments}
        if any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
            sample = self._make({})
            if isinstance(sample, ArrayAlgorithm):
                defaults |= sample._parameters()
        plain = {k: v for k, v in defaults.items() if is_plain(v) and k not in RESERVED}
        self.options = {**plain, "polish": False}
        if multi_objective is None:
            sample = self._make({})
            multi_objective = isinstance(sample.output, MultiObjectiveOutput) or getattr(
                sample, "_multi_objective", False
            )
        self.multi_objective = flag(multi_objective, "multi_objective")

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        search = _Search(self._configured(settings.options), problem.to_pymoo(), settings)
        best = search.ledger.best
        answer = replace(search.answers(best)[0], history=search.ledger.history())
        if settings.options.get("polish") and best is not None:
            return polished(problem, answer, settings)
        return answer

    def front(
        self, problem: Problem, objectives: Sequence[str], settings: Settings
    ) -> list[Answer]:
        """The non-dominated feasible points of one run, or else the point that violates least."""
        if not self.multi_objective:
            raise InputError("this solver takes one objective; for a front use moaia or nsga2")
        algorithm = self._configured(settings.options)
        if settings.options.get("polish"):
            raise InputError("polish needs a single goal, so it does not apply to a front")
        search = _Search(algorithm, problem.to_pymoo(objectives), settings)
        return search.answers(search.front())

    def _configured(self, options: Mapping[str, Any]) -> Any:
        for name in options:
            if name not in self.options:
                raise unknown_name("parameter", name, self.options)
        changed = {
            name: value
            for name, value in options.items()
            if type(value) is not type(self.options[name]) or value != self.options[name]
        }
        if "pop_size" in changed:
            whole(changed["pop_size"], "pop_size", least=1)
        for name, value in changed.items():
            check_like(self.options[name], value, name)
        changed.pop("polish", None)
        return self._make(changed)

    def _make(self, parameters: Mapping[str, Any]) -> Any:
        try:
            algorithm = self._factory(**parameters)
        except TypeError as error:
            raise InputError(f"the algorithm cannot be made: {error}") from error
        if not isinstance(algorithm, Algorithm):
            raise InputError(f"a Heuristic needs a pymoo algorithm, but got {algorithm!r}")
        if algorithm.problem is not None:
            raise InputError("a Heuristic needs an algorithm that has not been set up or run")
        return algorithm


def _summary(algorithm: Any) -> str:
    source = algorithm.func if isinstance(algorithm, partial) else algorithm
    lines = (source.__doc__ or "").strip().splitlines()
    return lines[0].rstrip(".") if lines else getattr(source, "__name__", type(source).__name__)


class _Search:
    """One finished run. An algorithm that stops by itself is restarted on what budget is left."""

    def __init__(self, algorithm: Any, encoded: Any, settings: Settings) -> None:
        self.encoded, self.ledger = encoded, Ledger(encoded, settings)
        self.ledger.repairs = not isinstance(algorithm, ArrayAlgorithm)
        self.runs: list[Any] = []
        self.interrupted = self.cut = False
        self.settings = settings
        try:
            with np.errstate(all="ignore"):  # objectives and breaches may be infinite
                self._spend(algorithm)
        except Stop:
            self.cut = True
        except KeyboardInterrupt:
            self.interrupted = self.cut = True

    def _spend(self, template: Any) -> None:
        ledger, seed = self.ledger, self.settings.seed
        if (ledger.xl >= ledger.xu).all():
            ledger.evaluate(ledger.xl)
            return
        while not ledger.is_closed:
            before = ledger.spent
            algorithm = copy.deepcopy(template)  # pymoo's default operators are shared objects
            self.runs.append(algorithm)
            left = self.settings.evaluations - before
            algorithm.setup(ledger, termination=("n_eval", left), seed=seed)
            while algorithm.has_next() and not ledger.is_closed:
                algorithm.next()
                if not self.settings.remaining and algorithm.is_initialized:
                    return
            if ledger.spent == before:
                return
            seed = int(np.random.default_rng(seed).integers(2**31))

    def front(self) -> Points | None:
        found = self.ledger.best
        if found is None or self.ledger.latest is None:
            return None
        optima = [Points.from_population(run.opt) for run in self.runs if run.opt is not None]
        if self.cut or not optima:
            optima += [self.ledger.latest, found]
        sizes = [getattr(run, "archive_size", getattr(run, "pop_size", 0)) for run in self.runs]
        pool = sum(optima[1:], optima[0])
        return front_of(pool, max(filter(None, sizes), default=len(pool)))

    def answers(self, points: Points | None) -> list[Answer]:
        spent, message = self.ledger.spent, ""
        if self.interrupted:
            message = "interrupted"
        elif spent < self.settings.evaluations and not self.settings.remaining:
            message = "stopped at the time limit"
        found = [Answer()] if points is None else [self.encoded.answer(x.copy()) for x in points.X]
        return [
            replace(noted(answer, message), evaluations=spent, interrupted=self.interrupted)
            for answer in found
        ]


def _uncapitalised(text: str) -> str:
    return text[0].lower() + text[1:]


_OURS = (
    *(swarm.PSO, swarm.PSOM1, swarm.PSOM2, swarm.PSOM3, swarm.PSOM4),
    *(swarm.APSO, swarm.DPSO, swarm.CPSO, swarm.NPSO, evolution.HDE, evolution.EP, immune.MOAIA),
)
SOLVERS = {
    **{
        cls.__name__.lower(): Heuristic(cls, description=_uncapitalised(_summary(cls)))
        for cls in _OURS
    },
    **{
        make.__name__: Heuristic(make, multi_objective=make is stock.nsga2)
        for make in (stock.ga, stock.de, stock.cmaes, stock.nsga2)
    },
}
