"""How numbers are written in tables."""

from __future__ import annotations

import math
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
