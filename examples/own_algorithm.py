"""Write a swarm of your own in a few lines, and measure it against the textbook one."""

import statistics

import numpy as np

import eedmodel as eed
from eedmodel.algorithms.heuristics import PSO, ChaoticInertia


class RestlessSwarm(PSO):
    """Chaotic inertia, and now and then a velocity drawn afresh."""

    inertia = ChaoticInertia()
    rate = 0.002  # a plain class attribute is a parameter

    def mutation(self, v):
        drawn = self.speed_limit * self.random_state.uniform(-1, 1, v.shape)
        return np.where(self.random_state.random(v.shape) < self.rate, drawn, v)


eed.register_solver("restless", eed.Heuristic(RestlessSwarm))

problem = eed.load("sinha-13")
for solver, options in [("pso", {}), ("restless", {}), ("restless", {"rate": 0.05})]:
    runs = [eed.solve(problem, solver, seed=seed, evaluations=5000, **options) for seed in range(5)]
    feasible = [run.value for run in runs if run.status == "feasible"]
    mean = statistics.mean(feasible)
    print(f"{solver:9} {options!s:15} {len(feasible)} feasible, mean {mean:.2f} $")
