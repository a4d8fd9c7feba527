"""The Ipopt that ships inside CasADi's wheel."""

from collections.abc import Mapping
from typing import Any

import casadi as ca

from eedmodel.algorithms.exact.nlp.conversion import Conversion, Numbers
from eedmodel.algorithms.exact.nlp.options import with_defaults
from eedmodel.algorithms.exact.nlp.run import STATUSES, UNKNOWN, Multipliers, Run, Stop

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


class CasadiRoute:
    def __init__(self, conversion: Conversion, options: Mapping[str, Any]) -> None:
        self._derivatives = conversion.derivatives
        self._options = options
        self._watch = _Watch()
        self._solvers: dict[bool, Any] = {}

    def run(self, numbers: Numbers, warm: Multipliers | None, stop: Stop) -> Run:
        solver = self._solver(warm is not None)
        self._watch.stop = stop
        arguments = {
            "x0": numbers.start,
            "p": numbers.p,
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

    def _solver(self, warm: bool) -> Any:
        if warm not in self._solvers:
            settings = {
                "ipopt": with_defaults(self._options, warm),
                "grad_f": self._derivatives.gradient,
                "jac_g": self._derivatives.jacobian,
                "hess_lag": self._derivatives.hessian,
                "iteration_callback": self._watch,
                "no_nlp_grad": True,
                "calc_lam_p": False,
                "inputs_check": False,
                "print_time": False,
                "show_eval_warnings": False,
                "error_on_fail": False,
            }
            self._solvers[warm] = ca.nlpsol("ipopt", "ipopt", self._derivatives.values, settings)
        return self._solvers[warm]
