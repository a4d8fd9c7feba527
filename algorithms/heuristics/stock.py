"""pymoo's own algorithms, with their parameters checked. Each is imported when it is used."""

from __future__ import annotations

from typing import Any

from eedmodel.algorithms.heuristics.parameters import fraction
from eedmodel.model.errors import positive, unknown_name, whole

DE_VARIANTS = [
    f"DE/{base}/{differences}/{crossover}"
    for base in ("best", "rand", "target-to-best")
    for differences in (1, 2)
    for crossover in ("bin", "exp")
]


def ga(pop_size: int = 100) -> Any:
    """pymoo's genetic algorithm."""
    from pymoo.algorithms.soo.nonconvex.ga import GA

    return GA(whole(pop_size, "pop_size", least=2))


def de(
    pop_size: int = 100, variant: str = "DE/best/1/bin", scale: float = 0.5, crossover: float = 0.2
) -> Any:
    """pymoo's differential evolution."""
    from pymoo.algorithms.soo.nonconvex.de import DE

    if variant not in DE_VARIANTS:
        raise unknown_name("variant", variant, DE_VARIANTS)
    size = whole(pop_size, "pop_size", least=2 + 2 * int(variant.split("/")[2]))
    return DE(
        size, variant=variant, F=positive(scale, "scale"), CR=fraction(crossover, "crossover")
    )


def cmaes(pop_size: int | None = None, sigma: float = 0.1) -> Any:
    """pymoo's CMA-ES, restarted until the budget is spent."""
    from eedmodel.algorithms.heuristics.stock_cmaes import RankedCMAES

    options = {} if pop_size is None else {"popsize": whole(pop_size, "pop_size", least=3)}
    return RankedCMAES(fraction(positive(sigma, "sigma"), "sigma"), options)


def nsga2(pop_size: int = 100) -> Any:
    """pymoo's NSGA-II, for several objectives or one."""
    from pymoo.algorithms.moo.nsga2 import NSGA2

    return NSGA2(whole(pop_size, "pop_size", least=2))
