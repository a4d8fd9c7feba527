"""Rank statistics. Less is better, and a run without a feasible answer is infinite."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import stats

from eedmodel.model.frozen import Array
from eedmodel.model.result import DEFAULT_GAP

ALPHA = 0.05


def levels(samples: Sequence[Array], floor: float = 0.0) -> list[Array]:
    """Each value's place in order. Values closer than the solvers can resolve share one.

    A tie is measured from the least value of its group, so that small steps do not chain.
    """
    distinct = np.unique(np.concatenate(samples))
    merged, start = distinct.copy(), -np.inf
    for k, value in enumerate(distinct[np.isfinite(distinct)]):
        if value - start > DEFAULT_GAP * max(abs(value), floor):
            start = value
        merged[k] = start
    places = np.searchsorted(distinct, merged).astype(np.float64)
    return [places[np.searchsorted(distinct, sample)] for sample in samples]


def superiority(first: Array, second: Array) -> float:
    """Vargha and Delaney's A: the chance that a run of the first is better, ties counting half."""
    ranks = stats.rankdata(np.concatenate([first, second]))
    wins = ranks[len(first) :].sum() - len(second) * (len(second) + 1) / 2
    return float(wins / (len(first) * len(second)))


def rank_sum(first: Array, second: Array) -> float:
    if np.ptp(np.concatenate([first, second])) == 0:
        return 1.0
    return float(stats.mannwhitneyu(first, second).pvalue)


def sign_test(first: Array, second: Array) -> float:
    """For an exact solver's one value, which is a constant and not a sample."""
    better, worse = int((first < second).sum()), int((first > second).sum())
    return float(stats.binomtest(better, better + worse).pvalue) if better + worse else 1.0


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values, kind="stable")
    stepped = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(1.0, np.maximum.accumulate(stepped))
    return [float(p) for p in adjusted]


def standings(samples: Sequence[Array]) -> Array:
    """Each sample's place within one case, by the mean rank of its runs among all runs."""
    ranks = stats.rankdata(np.concatenate(samples))
    parts = np.split(ranks, np.cumsum([len(sample) for sample in samples])[:-1])
    places: Array = stats.rankdata([part.mean() for part in parts])
    return places


def friedman(places: Array) -> float:
    """The p-value for cases × solvers, corrected for ties. SciPy's needs three solvers."""
    solvers = places.shape[1]
    centred = places - (solvers + 1) / 2
    spread = (centred**2).sum()
    if not spread:
        return 1.0
    return float(stats.chi2.sf((solvers - 1) * (centred.sum(0) ** 2).sum() / spread, solvers - 1))
