"""Functions that work alike on numbers, NumPy arrays, Pyomo expressions and traced symbols."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

__all__ = ["cos", "exp", "log", "maximum", "minimum", "sin", "sqrt"]


def _apply(name: str, x: Any) -> Any:
    if isinstance(x, np.ndarray) and x.dtype == object:
        return np.frompyfunc(lambda item: _apply(name, item), 1, 1)(x)
    if hasattr(x, "is_expression_type"):
        return getattr(sys.modules["pyomo.core"], name)(x)
    method = getattr(x, name, None)
    return method() if method else getattr(np, name)(x)


def exp(x: Any) -> Any:
    return _apply("exp", x)


def log(x: Any) -> Any:
    return _apply("log", x)


def sqrt(x: Any) -> Any:
    return _apply("sqrt", x)


def sin(x: Any) -> Any:
    return _apply("sin", x)


def cos(x: Any) -> Any:
    return _apply("cos", x)


def maximum(a: Any, b: Any) -> Any:
    """The larger of two values, element by element."""
    if any(isinstance(x, np.ndarray) and x.dtype == object for x in (a, b)):
        return np.frompyfunc(maximum, 2, 1)(a, b)
    if hasattr(a, "maximum"):
        return a.maximum(b)
    if hasattr(b, "maximum"):
        return b.maximum(a)
    return np.maximum(a, b)


def minimum(a: Any, b: Any) -> Any:
    """The smaller of two values, element by element."""
    return -maximum(-a, -b)
