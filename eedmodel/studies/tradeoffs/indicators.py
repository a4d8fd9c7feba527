"""The quality of a front, on plain arrays with a row per point. Every objective is minimised."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eedmodel.model.frozen import Array

REFERENCE_POINT = 1.1


def scaled(points: ArrayLike, ideal: ArrayLike, nadir: ArrayLike) -> Array:
    """0 at the ideal and 1 at the nadir. Where the two agree, relative to the ideal instead."""
    low, high = np.asarray(ideal, dtype=float), np.asarray(nadir, dtype=float)
    span = np.where(high > low, high - low, np.where(low != 0, np.abs(low), 1.0))
    result: Array = (np.asarray(points, dtype=float).reshape(-1, len(low)) - low) / span
    return result


def hypervolume(points: ArrayLike, ideal: ArrayLike, nadir: ArrayLike) -> float:
    """The scaled volume that the points dominate, up to 1.1 on each axis. More is better."""
    import moocore

    front = scaled(points, ideal, nadir)
    corner = np.full(front.shape[1], REFERENCE_POINT)
    return float(moocore.hypervolume(front, ref=corner)) if len(front) else 0.0


def igd(points: ArrayLike, reference: ArrayLike, ideal: ArrayLike, nadir: ArrayLike) -> float:
    """The mean scaled distance from a reference point to the nearest point. Less is better."""
    import moocore

    front, target = (scaled(rows, ideal, nadir) for rows in (points, reference))
    return float(moocore.igd(front, ref=target)) if len(front) and len(target) else np.inf


def undominated(points: Array, tolerance: Array | float = 0.0) -> NDArray[np.intp]:
    """The rows that no other beats, by rising first objective. Of equal rows the first stays.

    Values within `tolerance` (one for each objective) count as equal.
    """
    kept = np.empty(0, dtype=np.intp)
    for index, point in enumerate(points):
        if not (points[kept] <= point + tolerance).all(axis=1).any():
            kept = np.append(kept[~(point <= points[kept] + tolerance).all(axis=1)], index)
    return kept[np.lexsort(points[kept].T[::-1])] if len(kept) else kept
