"""Functions for users' own curves, objectives and constraints. Python's `abs` works too."""

from eedmodel.model.math import cos, exp, log, maximum, minimum, sin, sqrt

__all__ = ["cos", "exp", "log", "maximum", "minimum", "sin", "sqrt"]
