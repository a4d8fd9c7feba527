"""Results as points among the objectives."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from eedmodel.model.frozen import Array
from eedmodel.model.result import Result
from eedmodel.studies.tradeoffs.indicators import scaled, undominated

RESOLUTION = 1e-8  # totals closer than this, relatively, count as equal


def totals(results: Sequence[Result], names: Sequence[str]) -> Array:
    rows = [[result.objectives[name] for name in names] for result in results]
    return np.array(rows, dtype=float).reshape(-1, len(names))


def efficient(results: Sequence[Result], names: Sequence[str]) -> list[Result]:
    """The feasible results that are neither dominated nor repeated, by rising first objective."""
    found = [result for result in results if result.feasible]
    values = totals(found, names)
    tolerance = RESOLUTION * np.abs(values).max(axis=0, initial=0.0)
    return [found[index] for index in undominated(values, tolerance)]


def with_point(points: list[Result], found: Result, names: Sequence[str]) -> list[Result]:
    """`efficient([*points, found])`, in one pass, for points that are efficient already."""
    if not found.feasible:
        return points
    values, new = totals(points, names), totals([found], names)
    tolerance = RESOLUTION * np.abs(values).max(axis=0)
    if (values <= new + tolerance).all(axis=1).any():
        return points
    beaten = (new <= values + tolerance).all(axis=1)
    kept = [point for point, lost in zip(points, beaten, strict=True) if not lost]
    return sorted([*kept, found], key=lambda point: point.objectives[names[0]])


def thinned(points: list[Result], names: Sequence[str], count: int) -> list[Result]:
    """A population may hold more points than were asked for: keep the ends, then the farthest."""
    if len(points) <= count:
        return points
    values = totals(points, names)
    places = scaled(values, values.min(axis=0), values.max(axis=0))
    apart = np.linalg.norm(places[:, None] - places, axis=-1)
    kept = set(values.argmin(axis=0).tolist())
    while len(kept) < count:
        kept.add(int(apart[list(kept)].min(axis=0).argmax()))
    return [points[index] for index in sorted(kept)]
