"""Cost against emission: pay-off tables, fronts, compromises and caps over a horizon."""

from eedmodel.studies.tradeoffs.compromises import compromise
from eedmodel.studies.tradeoffs.corners import payoff
from eedmodel.studies.tradeoffs.fronts import front
from eedmodel.studies.tradeoffs.sequential import solve_sequential
from eedmodel.studies.tradeoffs.storage import load_compromise
from eedmodel.studies.tradeoffs.weights import price_penalty, weighted_sum

__all__ = [
    "compromise",
    "front",
    "load_compromise",
    "payoff",
    "price_penalty",
    "solve_sequential",
    "weighted_sum",
]
