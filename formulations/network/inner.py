"""Compilation of the routines that only other compiled code calls."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from eedmodel.model.frozen import Array

F = TypeVar("F", bound=Callable[..., Any])


def inner(function: F) -> F:
    """Not callable from Python, and it may not allocate. It is cached as part of its caller.

    Wrappers and reference counts for tuples of many arrays would be most of the compile time.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


@inner
def clear(table: Array) -> None:
    """A plain loop compiles in a fraction of the time that assigning to a slice takes."""
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            table[i, j] = 0.0
