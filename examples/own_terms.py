"""A plant-group limit, a fuel budget over the day and a new cost term, each written once."""

import numpy as np

import eedmodel as eed

day = eed.load("fitted-9x6").replace(caps=[])  # a stand-in system: 9 units over 6 hours

# G1 and G2 share a transformer. s["G1"] has one entry per interval, so this is six rows.
group = eed.Constraint("shared transformer", lambda s: s["G1"] + s["G2"] <= 440)


def gas_burnt(s):
    """GJ over the whole horizon, from G3's heat-rate curve."""
    return (s.hours * (150 + 8.1 * s["G3"] + 0.002 * s["G3"] ** 2)).sum()


budget = eed.Constraint("gas contract", lambda s: gas_burnt(s) <= 21_000)


def wear(s):
    """Changes of output from one hour to the next cost money."""
    return 0.004 * (np.diff(s.p, axis=0) ** 2).sum()


problem = day.subject_to(group, budget).with_term("cost", wear)

for solver in ("ipopt", "scip", "pso"):
    result = eed.solve(problem, solver, seed=1)
    print(f"{solver:6} {result.status:9} cost {result.objectives['cost']:.2f}")

# The verifier knows the new constraints too: the optimum without them breaks both.
for violation in eed.verify(problem, eed.solve(day).dispatch).violations:
    print(violation.message)
