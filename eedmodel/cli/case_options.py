"""The options with which every command reads and adjusts a case."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import eedmodel as eed
from eedmodel.cli.values import parse_numbers, parse_pairs, parse_profile
from eedmodel.model.errors import located

if TYPE_CHECKING:
    from eedmodel.model.problem import Problem

Case = Annotated[str, Argument(metavar="CASE", help="A built-in name or a file.")]
Minimize = Annotated[
    list[str] | None,
    Option(metavar="NAME[=WEIGHT]", help="The objective; repeat it for a weighted sum."),
]


@dataclass(frozen=True)
class CaseOptions:
    demand: Annotated[
        str | None, Option(metavar="MW[,MW...]", help="The demand, in place of the case's.")
    ] = None
    cap: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=X",
            help="A cap on a total, in place of the case's; X,Y,... caps each interval.",
        ),
    ] = None
    interval_cap: Annotated[
        list[str] | None, Option(metavar="NAME=X", help="The same cap on every interval.")
    ] = None
    no_caps: Annotated[bool, Option("--no-caps", help="Drop the case's own caps.")] = False

    def load(self, case: str, minimize: list[str] | None = None) -> Problem:
        problem = eed.load(case)
        if self.no_caps:
            problem = problem.replace(caps=[])
        if self.demand is not None:
            demand = parse_profile(self.demand, "--demand")
            with located("--demand"):
                problem = problem.replace(demand=demand)
        return _with_goal(self._with_caps(problem), minimize)

    def _with_caps(self, problem: Problem) -> Problem:
        for flag, texts in (("--cap", self.cap), ("--interval-cap", self.interval_cap)):
            for name, text in parse_pairs(texts, flag).items():
                cap = eed.Cap(name, parse_profile(text, f"{flag} {name}"), flag != "--cap")
                kept = [
                    c for c in problem.caps if (c.name, c.per_interval) != (name, cap.per_interval)
                ]
                with located(flag):
                    problem._check_objective(name)
                    problem = problem.replace(caps=[*kept, cap])
        return problem


def _with_goal(problem: Problem, minimize: list[str] | None) -> Problem:
    if not minimize:
        return problem
    weighted = [f"{t}=1" if "=" not in t or t in problem.objectives else t for t in minimize]
    weights = parse_numbers(weighted, "--minimize")
    with located("--minimize"):
        return problem.minimize(weights)
