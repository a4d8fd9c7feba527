"""Solve basu-10 exactly and by particle swarm, and show the gap between them."""

import pandas as pd

import eedmodel as eed

problem = eed.load("basu-10")
exact = eed.solve(problem)
swarm = eed.solve(problem, "pso", seed=1, evaluations=2000)

columns = {
    result.solver: {
        "status": result.status,
        **{f"{unit} (MW)": f"{p:.4f}" for unit, p in result.dispatch.loc[1].items()},
        "cost ($)": f"{result.objectives['cost']:.4f}",
        "NOx (lb)": f"{result.objectives['NOx']:.4f}",
    }
    for result in (exact, swarm)
}
print(pd.DataFrame(columns).to_string())

excess = swarm.value - exact.value
print(f"\nProven lower bound: {exact.lower_bound:.4f} $")
print(
    f"Gap of pso after {swarm.evaluations} evaluations: {excess:.4f} $ ({excess / exact.value:.2e})"
)
