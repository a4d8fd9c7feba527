"""The Ipopt that ships inside CasADi's wheel."""

import ctypes
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from eedmodel.algorithms.exact.nlp.conversion import Conversion, Numbers
from eedmodel.algorithms.exact.nlp.derivatives import Derivatives, pattern
from eedmodel.algorithms.exact.nlp.options import with_defaults
from eedmodel.algorithms.exact.nlp.run import (
    NOT_A_NUMBER,
    STATUSES,
    UNKNOWN,
    Multipliers,
    Run,
    Stop,
)

_CODES = {name: code for code, (name, _, _) in STATUSES.items()}


class _Watch(ca.Callback):
    """Asked after each iteration whether to stop, so a new time limit needs no new solver."""

    def __init__(self) -> None:
        super().__init__()
        self.stop = Stop(None)
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> Any:
        return ca.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        results[0].cast("d")[0] = float(self.stop.is_due())
        return 0


def _masked(own: Derivatives) -> tuple[Any, Any, Any, Any]:
    """The same functions, with zero derivatives by the variables flagged 0 at the end of ``p``."""
    x, p, lam_f, lam_g = own.hessian.mx_in()
    extended = ca.MX.sym("p", p.numel() + x.numel())
    p, free = ca.vertsplit(extended, [0, p.numel(), extended.numel()])

    def keep(matrix: Any, *indices: Any) -> Any:
        for index in indices if matrix.nnz() else ():
            kept = ca.if_else(ca.vec(free[index.tolist()]), ca.vec(matrix.nz[:]), 0)
            matrix = ca.MX(matrix.sparsity(), kept)
        return matrix

    f, gradient = own.gradient(x, p)
    g, jacobian = own.jacobian(x, p)
    hessian = keep(own.hessian(x, p, lam_f, lam_g), *pattern(own.hessian, 0))
    return (
        ca.Function("nlp", [x, extended], own.values(x, p), ["x", "p"], ["f", "g"]),
        ca.Function("gradient", [x, extended], [f, keep(gradient, np.arange(x.numel()))]),
        ca.Function("jacobian", [x, extended], [g, keep(jacobian, pattern(own.jacobian, 1)[1])]),
        ca.Function("hessian", [x, extended, lam_f, lam_g], [hessian]),
    )


@cache
def _keep_blas_on_one_thread() -> None:
    """Past 10,000 variables, the threads of CasADi's own OpenBLAS spin for longer than they work.

    This reaches the library only on Linux, once Ipopt has loaded it.
    """
    if "OPENBLAS_NUM_THREADS" not in os.environ:
        with suppress(OSError, AttributeError):
            ctypes.CDLL("libcasadi-tp-openblas.so.0", os.RTLD_NOLOAD).openblas_set_num_threads(1)


class CasadiRoute:
    def __init__(self, conversion: Conversion, options: Mapping[str, Any]) -> None:
        self._derivatives = conversion.derivatives
        self._options = options
        self._watch = _Watch()
        self._solvers: dict[tuple[bool, bool], Any] = {}

    def run(self, numbers: Numbers, warm: Multipliers | None, stop: Stop) -> Run:
        run = self._run(numbers, warm, stop, masked=False)
        if run.status == NOT_A_NUMBER and np.any(numbers.lower == numbers.upper):
            # CasADi gives up on an infinite derivative even by a fixed variable, which Ipopt
            # would never look at: x**1.5 with x fixed at 0.
            return self._run(numbers, warm, stop, masked=True)
        return run

    def _run(self, numbers: Numbers, warm: Multipliers | None, stop: Stop, masked: bool) -> Run:
        solver = self._solver(warm is not None, masked)
        self._watch.stop = stop
        arguments = {
            "x0": numbers.start,
            "p": np.append(numbers.p, numbers.lower < numbers.upper) if masked else numbers.p,
            "lbx": numbers.lower,
            "ubx": numbers.upper,
            "lbg": numbers.row_lower,
            "ubg": numbers.row_upper,
        }
        if warm is not None:
            arguments |= {"lam_g0": warm.rows, "lam_x0": warm.bounds}
        found = solver.call({name: ca.DM(array.tolist()) for name, array in arguments.items()})
        stats = solver.stats()
        return Run(
            status=_CODES.get(stats["return_status"], UNKNOWN),
            point=found["x"].full().ravel(),
            row_multipliers=found["lam_g"].full().ravel(),
            iterations=max(stats["iter_count"], 0) if "iterations" in stats else 0,
        )

    def _solver(self, warm: bool, masked: bool) -> Any:
        if (warm, masked) not in self._solvers:
            own = self._derivatives
            values, gradient, jacobian, hessian = (
                _masked(own) if masked else (own.values, own.gradient, own.jacobian, own.hessian)
            )
            settings = {
                "ipopt": with_defaults(self._options, warm),
                "grad_f": gradient,
                "jac_g": jacobian,
                "hess_lag": hessian,
                "iteration_callback": self._watch,
                "no_nlp_grad": True,
                "calc_lam_p": False,
                "inputs_check": False,
                "print_time": False,
                "show_eval_warnings": False,
                "error_on_fail": False,
            }
            self._solvers[warm, masked] = ca.nlpsol("ipopt", "ipopt", values, settings)
            _keep_blas_on_one_thread()
        return self._solvers[warm, masked]
