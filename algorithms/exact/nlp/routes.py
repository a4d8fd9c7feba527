"""The ways to reach Ipopt, and whether each is available."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from eedmodel.algorithms.exact.nlp.casadi_route import CasadiRoute
from eedmodel.algorithms.exact.nlp.conversion import Conversion
from eedmodel.algorithms.exact.nlp.cyipopt_route import CyipoptRoute
from eedmodel.algorithms.exact.nlp.executable_route import ExecutableRoute, find_executable
from eedmodel.algorithms.exact.nlp.run import Route

ROUTE_TYPES: dict[str, Callable[[Conversion, Mapping[str, Any]], Route]] = {
    "casadi": CasadiRoute,
    "cyipopt": CyipoptRoute,
    "executable": ExecutableRoute,
}
ROUTES = tuple(ROUTE_TYPES)


def route_problem(route: str) -> str | None:
    """Say why a route cannot run here and how to get it; None if it can run."""
    if route not in ROUTES:
        return f"unknown Ipopt route '{route}'; choose from {', '.join(ROUTES)}"
    if route == "cyipopt":
        try:
            import_module("cyipopt")
        except ImportError as error:
            return f"cyipopt cannot be imported ({error}); install eedmodel with its cyipopt extra"
    if route == "executable" and find_executable() is None:
        return (
            "there is no ipopt executable on PATH or in IDAES's bin folder; "
            "run: pip install idaes-pse && idaes get-extensions"
        )
    return None
