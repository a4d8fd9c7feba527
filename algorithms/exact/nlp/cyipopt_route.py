"""Ipopt through cyipopt, fed by the same derivatives as the default route."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eedmodel.algorithms.exact.nlp.conversion import Conversion, Numbers
from eedmodel.algorithms.exact.nlp.derivatives import Vector, evaluate, pattern
from eedmodel.algorithms.exact.nlp.options import with_defaults
from eedmodel.algorithms.exact.nlp.run import STATUSES, UNKNOWN, Multipliers, Run, Stop


class _Callbacks:
    """The methods that cyipopt looks up by name."""

    def __init__(self, conversion: Conversion, hessian_pattern: Any, p: Vector, stop: Stop) -> None:
        self._conversion = conversion
        self._functions = conversion.derivatives
        self._hessian_pattern = hessian_pattern
        self._p = p
        self._stop = stop
        self.iterations = 0

    def objective(self, x: Vector) -> float:
        return float(evaluate(self._functions.values, x, self._p)[0][0])

    def constraints(self, x: Vector) -> Vector:
        return evaluate(self._functions.values, x, self._p)[1]

    def gradient(self, x: Vector) -> Vector:
        return evaluate(self._functions.gradient, x, self._p)[1]

    def jacobian(self, x: Vector) -> Vector:
        return evaluate(self._functions.jacobian, x, self._p)[1]

    def jacobianstructure(self) -> Any:
        return self._conversion.jacobian_rows, self._conversion.jacobian_columns

    def hessian(self, x: Vector, multipliers: Vector, factor: float) -> Vector:
        return evaluate(self._functions.hessian, x, self._p, np.array([factor]), multipliers)[0]

    def hessianstructure(self) -> Any:
        rows, columns = self._hessian_pattern
        return columns, rows  # cyipopt wants the lower triangle

    def intermediate(self, mode: int, iteration: int, *_: Any) -> bool:
        self.iterations = iteration
        return not self._stop.is_due()


class CyipoptRoute:
    def __init__(self, conversion: Conversion, options: Mapping[str, Any]) -> None:
        self._conversion = conversion
        self._options = options
        self._hessian_pattern = pattern(conversion.derivatives.hessian, 0)

    def run(self, numbers: Numbers, warm: Multipliers | None, stop: Stop) -> Run:
        import cyipopt

        callbacks = _Callbacks(self._conversion, self._hessian_pattern, numbers.p, stop)
        problem = cyipopt.Problem(
            n=len(numbers.start),
            m=len(numbers.row_lower),
            problem_obj=callbacks,
            lb=numbers.lower,
            ub=numbers.upper,
            cl=numbers.row_lower,
            cu=numbers.row_upper,
        )
        # Unlike CasADi, cyipopt passes a NaN derivative on, and MUMPS may crash on it.
        options = {"check_derivatives_for_naninf": "yes"}
        for name, setting in (options | with_defaults(self._options, warm is not None)).items():
            try:
                problem.add_option(name, setting)
            except TypeError:
                raise ValueError(f"cyipopt's Ipopt refuses option '{name}' = {setting!r}") from None
        start = {}
        if warm is not None:
            start = {
                "lagrange": warm.rows.tolist(),
                "zl": np.maximum(-warm.bounds, 0).tolist(),
                "zu": np.maximum(warm.bounds, 0).tolist(),
            }
        point, info = problem.solve(numbers.start, **start)
        status = info["status"] if info["status"] in STATUSES else UNKNOWN
        return Run(status, point, info["mult_g"], callbacks.iterations)
