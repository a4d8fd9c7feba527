"""Two searches of one model in turns: the plain one, and one that also branches on counts.

Counts make a node dearer and most searches end without them, so the second starts late. Both are
complete; they share their points, and the first to finish decides.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from eedmodel.algorithms.exact.separable.counting import with_counts
from eedmodel.algorithms.exact.separable.interval import Model
from eedmodel.algorithms.exact.separable.polish import Point
from eedmodel.algorithms.exact.separable.search import Search
from eedmodel.model.frozen import Array

HEAD_START = 12  # slices of the plain search
COUNTED_SHARE = 2  # after that, the other does so many times its work


class Race:
    def __init__(self, model: Model, gap: float, starts: Sequence[Array] = ()) -> None:
        self.model, self._gap, self._turns = model, gap, 0
        self._searches = [Search(model, gap, starts)]

    def run(self) -> None:
        """One slice."""
        if self._turns == HEAD_START:
            self._add_counts()
        self._turns += 1
        plain, counted, leader = self._searches[0], self._searches[-1], self._leader
        behind = not counted.finished and counted.work < COUNTED_SHARE * plain.work
        search = counted if behind else plain
        if leader.value < search.value and (point := leader.point) is not None:
            search.offer(point)
        search.run(deadline=0.0)

    def _add_counts(self) -> None:
        known = self._leader.point
        root = Search(self.model, self._gap, [] if known is None else [known])
        counted = with_counts(self.model, *root.root_box())
        if counted is not None:
            # The box holds only the points below the root's cutoff, which the bound must respect.
            starts = [] if (point := root.point) is None else [point]
            self._searches.append(Search(counted, self._gap, starts, root.cutoff))

    @property
    def _leader(self) -> Search:
        return min(self._searches, key=lambda search: search.value)

    @property
    def finished(self) -> bool:
        return self._searches[0].finished or self._searches[-1].is_conclusive

    @property
    def bound(self) -> float:
        return max(search.bound for search in self._searches)

    @property
    def point(self) -> Point | None:
        leader = self._leader
        if (outputs := leader.point) is None:
            return None
        y, scales = leader.multipliers, self.model.scales
        multipliers = np.append(y[: len(scales) - 2], y[-2] - y[-1])
        return Point(outputs, leader.value / scales[0], multipliers)
