"""Population heuristics as pymoo algorithms."""

NAMES = ("pso",)
