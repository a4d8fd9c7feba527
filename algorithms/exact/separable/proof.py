"""Solves one interval to the end: its best point with prices, and a bound or infeasibility."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eedmodel.algorithms.exact.separable.forms import Form
from eedmodel.algorithms.exact.separable.interval import Interval
from eedmodel.algorithms.exact.separable.polish import Point, polish
from eedmodel.algorithms.exact.separable.search import Search
from eedmodel.model.frozen import Array
from eedmodel.model.problem import Problem
from eedmodel.model.tables import TOLERANCE

GAP_SHARE = 0.25  # of the gap asked for; the rest is a margin for the polish
# An interval that is infeasible as declared may still be feasible within the verifier's tolerance.
# The widest allowance decides that, and the narrowest that admits a point gives it.
ALLOWANCES = (0.0, 0.99 * TOLERANCE, 0.01 * TOLERANCE)


@dataclass(frozen=True)
class Outcome:
    outputs: Array | None = None
    prices: Array | None = None  # of the side rows, then of demand per MW


class Proof:
    """Can be run in several turns, and read after any of them."""

    def __init__(
        self, interval: Interval, goal: Form, gap: float, starts: Sequence[Array] = ()
    ) -> None:
        self.interval, self._goal, self._gap, self._starts = interval, goal, gap, starts
        self._searches: list[Search] = []

    def run(self, deadline: float, slices: float = math.inf) -> None:
        while not self.finished:
            if not self._searches or self._searches[-1].finished:
                model = self.interval.model(self._goal, ALLOWANCES[len(self._searches)])
                self._searches.append(Search(model, GAP_SHARE * self._gap, self._starts))
            self._searches[-1].run(deadline, slices)
            if not self._searches[-1].finished:
                break

    @property
    def finished(self) -> bool:
        if self.interval.is_empty:
            return True
        if not self._searches or not self._searches[-1].finished:
            return False
        found = self._searches[-1].point is not None
        return (found, not found, True)[len(self._searches) - 1]

    @property
    def _decisive(self) -> Search:
        return next((s for s in self._searches[::-1] if s.point is not None), self._searches[-1])

    @property
    def nodes(self) -> int:
        return sum(search.nodes for search in self._searches)

    @property
    def bound(self) -> float:
        """Infinite if the interval is proven infeasible."""
        if self.interval.is_empty:
            return math.inf
        bound = self._decisive.bound if self._searches else -math.inf
        return bound if self.finished or bound < math.inf else -math.inf

    def outcome(self) -> Outcome:
        if not self._searches or (outputs := self._decisive.point) is None:
            return Outcome()
        search = self._decisive
        y, scales = search.multipliers, search.model.scales
        point = Point(outputs, search.value / scales[0], np.append(y[:-2], y[-2] - y[-1]))
        polished = polish(search.model, point)
        if polished and polished.value <= point.value + GAP_SHARE * self._gap * abs(point.value):
            point = polished
        elif not search.finished:
            return Outcome(outputs)
        return Outcome(point.outputs, point.multipliers[1:] * scales[0] / scales[1:-1])


def named_prices(
    problem: Problem, intervals: Sequence[Interval], outcomes: Sequence[Outcome]
) -> dict[str, Any]:
    """As `Answer.prices` has them, or none unless every interval has its own."""
    prices: dict[str, Any] = {"demand": [], "caps": {}, "interval_caps": {}}
    for interval, outcome in zip(intervals, outcomes, strict=True):
        if outcome.prices is None:
            return {}
        *sides, demand = outcome.prices.tolist()
        prices["demand"].append(demand / problem.hours)
        for row, price in zip(interval.side_rows, sides, strict=True):
            if row.cap and row.cap[1]:
                prices["interval_caps"].setdefault(row.cap[0], []).append(price)
            elif row.cap:
                prices["caps"][row.cap[0]] = price
    return prices
