"""Which buses hang together, and how buses and branches are named to the user."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from eedmodel.model.network.parts import Branch

Indices = NDArray[np.int64]


def islands(count: int, starts: Indices, ends: Indices) -> Indices:
    """The island of each of `count` buses, numbered from 0.

    Not by SciPy: once that is loaded Pyomo imports most of it, which outlasts a 300-bus solve.
    """
    parent = list(range(count))

    def root(bus: int) -> int:
        while parent[bus] != bus:
            parent[bus] = parent[parent[bus]]
            bus = parent[bus]
        return bus

    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        low, high = sorted((root(start), root(end)))
        parent[high] = low
    roots = np.array([root(bus) for bus in range(count)], dtype=np.int64)
    return np.unique(roots, return_inverse=True)[1].astype(np.int64)


def branch_names(branches: Sequence[Branch]) -> list[str]:
    """Such as `6-9`. Parallel branches are `6-9 #1`, `6-9 #2`, whichever way they point."""
    pairs = [frozenset((branch.from_bus, branch.to_bus)) for branch in branches]
    totals, seen = Counter(pairs), Counter[frozenset[int]]()
    names = []
    for branch, pair in zip(branches, pairs, strict=True):
        seen[pair] += 1
        circuit = f" #{seen[pair]}" if totals[pair] > 1 else ""
        names.append(f"{branch.from_bus}-{branch.to_bus}{circuit}")
    return names


def listed(kind: str, names: Iterable[object], most: int = 8) -> str:
    """Such as `bus 4`, `buses 4, 7` or `branches 1-2, ... and 30 more`."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return f"{kind}{'es' * (len(texts) > 1)} {', '.join(texts[:most])}{rest}"
