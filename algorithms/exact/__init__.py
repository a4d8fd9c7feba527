"""Solvers that use derivatives or bounds."""

NAMES = ("ipopt", "scip", "separable")
