"""pymoo's CMA-ES, made fit for constraints, seeds and Ctrl-C."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from eedmodel.algorithms.heuristics.points import Points

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # cma remarks on the plotting libraries that it finds
    from pymoo.algorithms.soo.nonconvex.cmaes import CMAES


class RankedCMAES(CMAES):
    """pymoo gives every infeasible point the same infinite value, which leaves nothing to follow.

    It also seeds NumPy's global generator, and swallows Ctrl-C in a bare `except`.
    """

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        rng = self.random_state
        self.options.update(
            seed=np.nan,
            randn=lambda *shape: rng.standard_normal(shape),
            CMA_mirrors=0,  # their number is rounded with the global generator
            AdaptSigma=_path_length_control(),
            signals_filename="",
            eval_final_mean=False,
        )
        if problem.n_var == 1:
            self.options["maxstd"] = np.inf  # cma cannot limit a step in one dimension

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        fitness = Points.from_population(infills)._fitness().tolist()
        try:
            self.next_X = self.es.send(fitness if self.send_array_to_yield else fitness[0])
        except StopIteration:
            self.termination.force_termination = True


def _path_length_control() -> Any:
    """From 300 variables on, cma would choose another rule, which draws on the global generator."""
    from cma.sigma_adaptation import CMAAdaptSigmaCSA  # type: ignore[import-untyped]

    return CMAAdaptSigmaCSA
