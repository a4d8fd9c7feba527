"""pymoo's CMA-ES, made fit for constraints and for runs that share a process.

It builds on `SimpleCMAES`, because `CMAES` swallows every error and Ctrl-C in a bare `except`.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from eedmodel.algorithms.heuristics.points import Points

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # cma remarks on the plotting libraries that it finds
    from cma.sigma_adaptation import CMAAdaptSigmaCSA  # type: ignore[import-untyped]
    from pymoo.algorithms.soo.nonconvex.cmaes import SimpleCMAES
    from pymoo.core.population import Population


class RankedCMAES(SimpleCMAES):
    """Ranks by violation first, and leaves NumPy's global generator alone.

    It learns from the points as they were drawn: repaired ones do not follow its distribution.
    """

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        rng = self.random_state
        self.opts.update(
            seed=np.nan,
            randn=lambda *shape: rng.standard_normal(shape),
            # Mirroring, and the step rule for 300 variables or more, draw on the global generator.
            CMA_mirrors=0,
            AdaptSigma=CMAAdaptSigmaCSA,
            verbose=-9,
            verb_log=0,
            signals_filename="",
        )
        if problem.n_var == 1:
            self.opts["maxstd"] = np.inf  # cma cannot limit a step in one dimension

    def _infill(self) -> Any:
        self._drawn = self.es.ask()
        return Population.new(X=self.norm.backward(np.array(self._drawn)))

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        self.es.tell(self._drawn, Points.from_population(infills)._fitness().tolist())
        self.pop = infills
        if self.es.stop():
            self.termination.terminate()
