"""Solve any continuous Pyomo model with Ipopt and exact sparse derivatives.

Importing this package registers the Pyomo solver ``SolverFactory("ipopt_casadi")``.
"""

from eedmodel.algorithms.exact.nlp import plugin as plugin
from eedmodel.algorithms.exact.nlp.program import Nlp, NlpSolution
from eedmodel.algorithms.exact.nlp.routes import ROUTES, route_problem

__all__ = ["ROUTES", "Nlp", "NlpSolution", "route_problem"]
