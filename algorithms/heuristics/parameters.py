"""Checks on the parameters of heuristics."""

from __future__ import annotations

from numbers import Real

import numpy as np

from eedmodel.model.errors import InputError, number


def is_plain(value: object) -> bool:
    """Whether it could be typed on the command line."""
    return value is None or isinstance(value, Real | str | np.bool_)


def fraction(value: object, name: str) -> float:
    result = number(value, name, least=0)
    if result > 1:
        raise InputError(f"{name} must lie between 0 and 1, not {result:g}")
    return result


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def check_like(default: object, value: object, name: str) -> None:
    """All that can be said of a parameter that we do not know: it is of its default's kind."""
    if isinstance(default, bool):
        flag(value, name)
    elif isinstance(default, Real) and value != np.inf:
        number(value, name)
