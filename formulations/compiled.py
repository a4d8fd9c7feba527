"""Compilation with numba: cached on disk, and announced, since it makes a first run slow."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


class _Announcer(event.Listener):
    """numba raises this event only when its cache has missed."""

    def __init__(self) -> None:
        self._announced: set[str] = set()

    def on_start(self, started: Any) -> None:
        package = started.data["dispatcher"].py_func.__module__.rpartition(".")[0]
        if package.startswith("eedmodel.") and package not in self._announced:
            self._announced.add(package)
            print("eedmodel: compiling fast routines; later runs reuse them", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def compiled(function: F) -> F:
    """The cache notices changes to a function's own file only, not to those of its callees."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # no folder can be written to, so every run has to compile
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))
