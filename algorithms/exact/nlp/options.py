"""Ipopt's options: the defaults of this package, and a check of the user's."""

import io
from collections.abc import Mapping
from contextlib import redirect_stdout
from functools import cache
from typing import Any

import casadi as ca

FEASIBILITY = 1e-9

DEFAULTS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    # The duality gap ends near tol / 10 for each bound.
    "tol": 1e-10,
    "compl_inf_tol": 1e-8,
    "constr_viol_tol": FEASIBILITY,
    # Where rounding keeps tol out of reach, stop soon, but no less feasible.
    "acceptable_tol": 1e-8,
    "acceptable_iter": 5,
    "acceptable_constr_viol_tol": FEASIBILITY,
    # Clipping a point from relaxed bounds would break the rows that sum many variables.
    "bound_relax_factor": 0.0,
    # QAMD sets dense rows aside; the automatic choice is quadratic in their length.
    "mumps_pivot_order": 6,
}

WARM_START: dict[str, Any] = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    "warm_start_bound_push": 1e-6,
    "warm_start_bound_frac": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_slack_bound_frac": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}


def with_defaults(options: Mapping[str, Any], warm: bool) -> dict[str, Any]:
    return {**DEFAULTS, **(WARM_START if warm else {}), **options}


def check(options: Mapping[str, Any]) -> None:
    """Raise ValueError for an option that Ipopt does not have, or a value that it refuses."""
    for name, setting in options.items():
        if not isinstance(setting, str | int | float):
            raise ValueError(f"Ipopt option '{name}' takes a number or text, not {setting!r}")
        # Which linear solvers exist depends on the build, so only the route can tell.
        if name != "linear_solver":
            _check_one(name, setting)


@cache
def _check_one(name: str, setting: str | float) -> None:
    x = ca.SX.sym("x")
    try:
        with redirect_stdout(io.StringIO()):
            ca.nlpsol("check", "ipopt", {"x": x, "f": x}, {"ipopt": {**DEFAULTS, name: setting}})
    except RuntimeError as error:
        if "No such IPOPT option" in str(error):
            raise ValueError(f"unknown Ipopt option '{name}'") from None
        raise ValueError(f"Ipopt option '{name}' cannot be {setting!r}") from None
