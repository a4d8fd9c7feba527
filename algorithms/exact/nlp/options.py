"""Ipopt's options: the defaults of this package, and a check of the user's."""

import io
import re
from collections.abc import Mapping
from contextlib import redirect_stdout
from difflib import get_close_matches
from functools import cache, lru_cache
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
    # Enough to outweigh rounding where the feasible set is one point. With more, clipping the
    # answer to its bounds would break the rows that sum many variables.
    "bound_relax_factor": 1e-14,
    # QAMD sets dense rows aside; the automatic choice is quadratic in their length.
    "mumps_pivot_order": 6,
    # The default of 1000 maps fresh pages for each large factorisation. Ipopt raises it at need.
    "mumps_mem_percent": 100,
    # A step is still refined whenever its residual calls for it.
    "min_refinement_steps": 0,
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


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """Give each option the type that Ipopt expects; raises ValueError for one that it refuses."""
    typed = {}
    for name, setting in options.items():
        kind = _option_types().get(name)
        if kind is None:
            near = get_close_matches(str(name), _option_types(), n=1)
            hint = f"; did you mean '{near[0]}'?" if near else ""
            raise ValueError(f"unknown Ipopt option '{name}'{hint}")
        try:
            typed[name] = kind(setting)
            if kind is int and typed[name] != float(setting):
                raise ValueError
            # Which linear solvers exist depends on the build, so only the route can tell.
            if name != "linear_solver":
                _start_ipopt(name, typed[name])
        except (TypeError, ValueError, OverflowError, RuntimeError):
            raise ValueError(f"Ipopt option '{name}' cannot be {setting!r}") from None
    return typed


@cache
def _option_types() -> dict[str, type]:
    """Read the name and type of every option from Ipopt's own manual."""
    manual = _start_ipopt("print_options_documentation", "yes")
    types = {"real": float, "integer": int, "string": str}
    entries = re.findall(r"anchor OPT_(\w+)\s.*?this (real|integer|string) option", manual, re.S)
    return {"sb": str} | {name: types[kind] for name, kind in entries}


@lru_cache(maxsize=256)
def _start_ipopt(name: str, setting: str | float) -> str:
    """Initialise Ipopt with one option, and return what it prints."""
    x = ca.SX.sym("x")
    options = {
        "option_file_name": "",
        "print_options_mode": "doxygen",
        "print_advanced_options": "yes",
        name: setting,
    }
    with redirect_stdout(io.StringIO()) as printed:
        ca.nlpsol("probe", "ipopt", {"x": x, "f": x}, {"ipopt": options})
    return printed.getvalue()
