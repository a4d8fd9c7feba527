"""Exact and heuristic solvers, and the registry that names them."""
