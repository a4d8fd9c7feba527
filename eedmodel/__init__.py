"""Economic and emission dispatch: declared once, solved exactly or by heuristics, always verified.

The names below are the public API. Each is imported on first use, to keep start-up quick.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eedmodel import math as math
    from eedmodel.algorithms.registry import register_solver as register_solver
    from eedmodel.algorithms.registry import solvers as solvers
    from eedmodel.algorithms.run import solve as solve
    from eedmodel.algorithms.solver import Settings as Settings
    from eedmodel.algorithms.solver import Solver as Solver
    from eedmodel.cases import case_names as case_names
    from eedmodel.cases import load as load
    from eedmodel.io.frames import from_frame as from_frame
    from eedmodel.io.results import load_result as load_result
    from eedmodel.model.constraints import Cap as Cap
    from eedmodel.model.constraints import Constraint as Constraint
    from eedmodel.model.curves import Curve as Curve
    from eedmodel.model.curves import Fuel as Fuel
    from eedmodel.model.curves import Valve as Valve
    from eedmodel.model.errors import InputError as InputError
    from eedmodel.model.loss import Loss as Loss
    from eedmodel.model.problem import Problem as Problem
    from eedmodel.model.result import Answer as Answer
    from eedmodel.model.result import Result as Result
    from eedmodel.model.unit import Unit as Unit
    from eedmodel.model.verify import verify as verify

__version__ = "0.1.0"

_HOMES = {
    "Answer": "model.result",
    "Cap": "model.constraints",
    "Constraint": "model.constraints",
    "Curve": "model.curves",
    "Fuel": "model.curves",
    "InputError": "model.errors",
    "Loss": "model.loss",
    "Problem": "model.problem",
    "Result": "model.result",
    "Settings": "algorithms.solver",
    "Solver": "algorithms.solver",
    "Unit": "model.unit",
    "Valve": "model.curves",
    "case_names": "cases",
    "from_frame": "io.frames",
    "load": "cases",
    "load_result": "io.results",
    "register_solver": "algorithms.registry",
    "solve": "algorithms.run",
    "solvers": "algorithms.registry",
    "verify": "model.verify",
    "Heuristic": "algorithms.heuristics.solvers",
    "check": "studies.audit",
    "compare": "studies.comparison",
    "compromise": "studies.tradeoffs",
    "front": "studies.tradeoffs",
    "load_compromise": "studies.tradeoffs",
    "payoff": "studies.tradeoffs",
    "price_penalty": "studies.tradeoffs",
    "solve_sequential": "studies.tradeoffs",
    "weighted_sum": "studies.tradeoffs",
}
__all__ = ["math", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "math":
        return import_module("eedmodel.math")
    if name not in _HOMES:
        raise AttributeError(f"module 'eedmodel' has no attribute '{name}'")
    return getattr(import_module(f"eedmodel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
