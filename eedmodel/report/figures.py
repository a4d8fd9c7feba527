"""How numbers are written in tables, and how a wide table is cut."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral, Real


def figure(value: object) -> str:
    """Four decimals, or six digits for a small number. What is missing shows as a dash."""
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    number = float(value) + 0.0
    return f"{number:.6g}" if 0 < abs(number) < 1 or abs(number) >= 1e15 else f"{number:.4f}"


def column_groups(widths: Sequence[float], room: float) -> list[list[int]]:
    """Runs of columns that fit the room, each after the first column again."""
    groups = [[0]]
    for k in range(1, len(widths)):
        if len(groups[-1]) > 1 and sum(widths[j] for j in groups[-1]) + widths[k] > room:
            groups.append([0])
        groups[-1].append(k)
    return groups
