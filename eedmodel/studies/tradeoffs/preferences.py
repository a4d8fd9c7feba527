"""What the decision maker has asked for at one step, and the problem that this makes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from eedmodel.formulations import scalarisations
from eedmodel.formulations.scalarisations import Ranges
from eedmodel.model.curves import expect
from eedmodel.model.errors import InputError, located, number, numbers, unknown_name
from eedmodel.model.problem import Problem
from eedmodel.model.result import Result
from eedmodel.studies.tradeoffs.points import RESOLUTION

METHODS = ("fuzzy", "ica")
OPERATORS = ("product", "min")


@dataclass(frozen=True)
class Preferences:
    """`goal` is what satisfaction is measured against. `region` is where `ica` searches."""

    method: str
    goal: Ranges
    reservation: Mapping[str, float] = field(default_factory=dict)
    operator: str = "product"
    region: Ranges = field(default_factory=dict)

    def satisfaction(self, result: Result) -> dict[str, float]:
        if not result.feasible:
            return {}
        return {
            name: min(1.0, max(0.0, (high - result.objectives[name]) / (high - low)))
            for name, (low, high) in self.goal.items()
        }

    @property
    def limits(self) -> dict[str, float]:
        """A reservation level is a cap. Any dispatch meets a level of zero."""
        return {
            name: high - level * (high - low)
            for name, (low, high) in self.goal.items()
            if (level := self.reservation.get(name))
        }

    def reserved(self, problem: Problem, *, but: str | None = None) -> Problem:
        return scalarisations.capped(problem, {k: v for k, v in self.limits.items() if k != but})

    def applied_to(self, problem: Problem) -> Problem:
        if not self.goal:  # the problem had no feasible point to take the goals from
            return problem
        if self.method == "ica":
            # Distances grow as the region shrinks. The weight keeps what a gap means in totals.
            weight = min(_width(self.region[name]) / _width(self.goal[name]) for name in self.goal)
            return scalarisations.least_squares(problem, self.region, weight)
        form = scalarisations.max_min if self.operator == "min" else scalarisations.max_product
        return form(self.reserved(problem), self.goal)

    def narrowed(self, name: str, totals: Mapping[str, float]) -> Preferences | None:
        """Tsai & Yen's equation 14: `name` may not get worse, and the others give way.

        None if there is no room. With three objectives, one may have given all it can while
        another has room, and one may have come out below its ideal.
        """
        low = self.region[name][0]
        if _has_room(totals[name], low):
            low = self.goal[name][0]
        yielding = {
            other: (totals[other], high)
            for other, (_, high) in self.region.items()
            if other != name and _has_room(totals[other], high)
        }
        if not (yielding and _has_room(low, totals[name])):
            return None
        return replace(self, region={**self.region, **yielding, name: (low, totals[name])})


def _has_room(low: float, high: float) -> bool:
    return high - low > RESOLUTION * abs(high)


def _width(pair: tuple[float, float]) -> float:
    return pair[1] - pair[0]


def check_name(name: Any, names: Sequence[str], place: str) -> None:
    if name not in names:
        with located(place):
            raise unknown_name("objective", name, names)


def checked_goal(goal: Any, names: Sequence[str], place: str = "goal") -> Ranges:
    expect({} if goal is None else goal, Mapping, place)
    ranges = {}
    for name, given in (goal or {}).items():
        check_name(name, names, place)
        pair = numbers(given, f"the {place} of {name}")
        if len(pair) != 2 or not 0 < pair[1] - pair[0] < float("inf"):
            raise InputError(
                f"the {place} of {name} must be (low, high) with low below high, not {pair}"
            )
        ranges[name] = (pair[0], pair[1])
    return ranges


def checked_reservation(reservation: Any, names: Sequence[str]) -> dict[str, float]:
    expect({} if reservation is None else reservation, Mapping, "reservation")
    levels = {}
    for name, given in (reservation or {}).items():
        check_name(name, names, "reservation")
        level = levels[name] = number(given, f"the reservation of {name}")
        if not 0 <= level <= 1:
            raise InputError(f"the reservation of {name} is a level from 0 to 1, not {level:g}")
    return levels


def checked_choice(kind: str, choice: Any, choices: Sequence[str]) -> str:
    if choice not in choices:
        raise unknown_name(kind, choice, choices)
    return str(choice)
