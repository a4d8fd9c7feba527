"""Problems of one interval, or of many that no ramp or total ties together."""

from __future__ import annotations

import math

import numpy as np

from eedmodel.algorithms.exact.separable.forms import Form, Forms
from eedmodel.algorithms.exact.separable.interval import Interval
from eedmodel.algorithms.exact.separable.proof import Proof, named_prices
from eedmodel.algorithms.solver import Settings
from eedmodel.model.result import Answer


def solve_apart(forms: Forms, settings: Settings) -> Answer:
    """Each interval on its own. With any ties between them left out, the bound still holds."""
    problem, proofs, interrupted = forms.problem, list[Proof](), False
    for t in range(problem.intervals):
        interval = Interval(forms, t, proofs[0].interval if t else None)
        goal = Form(forms.goal.weights, forms.goal.constant / problem.intervals)
        starts = [] if settings.start is None else [settings.start[t]]
        proofs.append(Proof(interval, goal, settings.gap, starts))
    try:
        waiting = proofs
        while waiting:
            for proof in waiting:
                proof.run(settings.deadline, slices=1 if len(waiting) > 1 else math.inf)
                if proof.finished and proof.bound == math.inf:
                    return Answer(
                        infeasible=True, message="no dispatch meets all constraints together"
                    )
            waiting = [proof for proof in waiting if not proof.finished and settings.remaining]
    except KeyboardInterrupt:
        interrupted = True
    outcomes = [proof.outcome() for proof in proofs]
    points = [outcome.outputs for outcome in outcomes if outcome.outputs is not None]
    unfinished = "" if all(proof.finished for proof in proofs) else "stopped at the time limit"
    return Answer(
        dispatch=np.array(points) if len(points) == len(proofs) else None,
        lower_bound=sum(proof.bound for proof in proofs),
        prices=named_prices(problem, [proof.interval for proof in proofs], outcomes),
        message="interrupted" if interrupted else unfinished,
        interrupted=interrupted,
    )
