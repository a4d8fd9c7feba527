"""The parts in which the published swarms differ. Each is a function of the swarm."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eedmodel.algorithms.heuristics.parameters import fraction
from eedmodel.algorithms.heuristics.points import distinct
from eedmodel.model.errors import InputError, number, positive, whole
from eedmodel.model.frozen import Array

if TYPE_CHECKING:
    from eedmodel.algorithms.heuristics.swarm import PSO

# From these the logistic map falls on a fixed point, 0 or 0.75, and stays there.
DEAD_ENDS = (0.0, 0.25, 0.5, 0.75, 1.0)


def _check_range(operator: object, low: str, high: str) -> None:
    least, most = (number(getattr(operator, name), name, least=0) for name in (low, high))
    if least > most:
        raise InputError(f"{low} ({least:g}) must not be above {high} ({most:g})")


@dataclass(frozen=True)
class LinearInertia:
    """Falls from `w_max` to `w_min` over the run."""

    w_max: float = 0.9
    w_min: float = 0.4

    def __post_init__(self) -> None:
        _check_range(self, "w_min", "w_max")

    def __call__(self, swarm: PSO) -> float:
        return self.w_max - (self.w_max - self.w_min) * swarm.progress


@dataclass(frozen=True)
class ChaoticInertia:
    """Follows the logistic map from `w_start`."""

    w_start: float = 0.48

    def __post_init__(self) -> None:
        if fraction(self.w_start, "w_start") in DEAD_ENDS:
            raise InputError(f"w_start must not be {self.w_start:g}, where the logistic map stalls")

    def __call__(self, swarm: PSO) -> float:
        w = self.w_start if swarm.w is None else 4.0 * swarm.w * (1.0 - swarm.w)
        return self.w_start if w in DEAD_ENDS else float(w)  # rounding can land on one


def _remoteness(swarm: PSO) -> Array:
    """1 − cos(πξ/2), where ξ is the related distance of each particle from the best."""
    fitness = (swarm.particles + swarm.leader)._fitness()
    own, best = fitness[:-1], fitness[-1]
    if best < 0:
        own, best = own - 2 * best, -best
    distance = np.divide(own - best, own, out=np.zeros(len(own)), where=own != 0)
    return 1.0 - np.cos(np.pi / 2 * distance)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class AdaptiveInertia:
    """Rises from `w2` with a particle's related distance from the best."""

    w1: float = 0.25
    w2: float = 0.4

    def __post_init__(self) -> None:
        number(self.w1, "w1", least=0)
        number(self.w2, "w2", least=0)

    def __call__(self, swarm: PSO) -> Array:
        return self.w1 * 2.0 * _remoteness(swarm) + self.w2


@dataclass(frozen=True)
class AdaptiveSocial:
    """Rises from `c_e` with a particle's related distance from the best."""

    c_f: float = 0.2
    c_e: float = 2.0

    def __post_init__(self) -> None:
        number(self.c_f, "c_f", least=0)
        number(self.c_e, "c_e", least=0)

    def __call__(self, swarm: PSO) -> Array:
        return self.c_f * 2.5 * _remoteness(swarm) + self.c_e


@dataclass(frozen=True)
class DispersedSocial:
    """`c_up` for the best of the present positions, down to `c_low` for the worst."""

    c_low: float = 1.0
    c_up: float = 2.0

    def __post_init__(self) -> None:
        _check_range(self, "c_low", "c_up")

    def __call__(self, swarm: PSO) -> Array:
        fitness = swarm.particles._fitness()
        best, worst = fitness.min(), fitness.max()
        grade = (worst - fitness) / (worst - best) if worst > best else np.ones(len(fitness))
        return self.c_low + (self.c_up - self.c_low) * grade


@dataclass(frozen=True)
class TowardBest:
    """Toward each particle's best position, and toward the swarm's."""

    def __call__(self, swarm: PSO) -> tuple[Array, Array]:
        x = swarm.particles.X
        return swarm.best.X - x, swarm.leader.X - x


@dataclass(frozen=True)
class AwayFromWorst:
    """Away from each particle's worst position, and from the swarm's."""

    def __call__(self, swarm: PSO) -> tuple[Array, Array]:
        x, worst = swarm.particles.X, swarm.worst
        return x - worst.X, x - worst.X[worst._order()[-1]]


@dataclass(frozen=True)
class DifferenceMutation:
    """PSOM: a velocity out of bounds or near zero gives way to a difference of other particles.

    It takes `donors` particles, 2 or 3, where they stood `lag` iterations ago.
    """

    scale: float = 1.0
    lag: int = 0
    donors: int = 2
    near_zero: float = 1e-4

    def __post_init__(self) -> None:
        positive(self.scale, "scale")
        whole(self.lag, "lag")
        fraction(self.near_zero, "near_zero")
        if whole(self.donors, "donors", least=2) > 3:
            raise InputError(f"donors must be 2 or 3, not {self.donors}")

    def __call__(self, swarm: PSO, v: Array) -> Array:
        speed = np.abs(v)
        triggered = (speed > swarm.speed_limit) | (speed <= self.near_zero * swarm.span)
        picks = distinct(swarm.random_state, len(v), np.empty((len(v), 0), int), self.donors)
        k, *others = swarm.past[0][picks.T] - swarm.particles.X
        return np.where(triggered, self.scale * (k - sum(others)), v)


@dataclass(frozen=True)
class DispersedMutation:
    """One velocity of one particle is drawn afresh, up to half that variable's upper bound."""

    def __call__(self, swarm: PSO, v: Array) -> Array:
        rng, problem = swarm.random_state, swarm.problem
        j, k = rng.integers(v.shape)
        r1, r2 = rng.random(2)
        x_max = max(abs(problem.xl[k]), abs(problem.xu[k]))
        v[j, k] = 0.5 * x_max * r1 * (1 if r2 < 0.5 else -1)
        return v
