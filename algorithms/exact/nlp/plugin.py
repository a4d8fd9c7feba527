"""The default route as a Pyomo solver: ``SolverFactory("ipopt_casadi")``."""

from collections.abc import Mapping
from time import monotonic
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.core import Objective, Suffix, Var
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverFactory, SolverResults, SolverStatus, TerminationCondition

from eedmodel.algorithms.exact.nlp.program import Nlp, NlpSolution
from eedmodel.algorithms.exact.nlp.run import DIVERGED, ITERATION_LIMIT, STATUSES

NAME = "ipopt_casadi"

_ENDINGS = {
    "converged": (SolverStatus.ok, TerminationCondition.optimal),
    "locally_infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "time_limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "interrupted": (SolverStatus.aborted, TerminationCondition.userInterrupt),
    "failed": (SolverStatus.error, TerminationCondition.error),
    STATUSES[ITERATION_LIMIT][2]: (SolverStatus.warning, TerminationCondition.maxIterations),
    STATUSES[DIVERGED][2]: (SolverStatus.warning, TerminationCondition.unbounded),
}


class IpoptCasadi:
    """Ipopt with exact derivatives and no executable.

    As with Pyomo's own Ipopt interface, ``optimal`` means a local optimum.
    """

    name = NAME

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
    ) -> Any:
        """Solve the model, and fill its import suffixes ``dual`` and ``rc`` if it has them."""
        began = monotonic()
        before = [(variable, variable.value) for variable in model.component_data_objects(Var)]
        settings = {"print_level": 5 if tee else 0, **self.options, **(options or {})}
        solution = Nlp(model, options=settings).solve(timelimit)

        results = SolverResults()
        results.problem.name = model.name
        results.problem.number_of_variables = len(solution.bound_duals)
        results.problem.number_of_constraints = len(solution.duals)
        for objective in model.component_data_objects(Objective, active=True):
            results.problem.sense = objective.sense
        results.solver.name = NAME
        results.solver.message = solution.message
        results.solver.iterations = solution.iterations
        results.solver.wallclock_time = monotonic() - began
        ending = _ENDINGS.get(solution.message) or _ENDINGS[solution.outcome]
        results.solver.status, results.solver.termination_condition = ending
        if load_solutions:
            for name, values in (("dual", solution.duals), ("rc", solution.bound_duals)):
                suffix = model.component(name)
                if isinstance(suffix, Suffix) and suffix.import_enabled():
                    suffix.clear()
                    suffix.update(values)
        else:
            _store(solution, results)
            for variable, number in before:
                variable.set_value(number, skip_validation=True)
        return results


def _store(solution: NlpSolution, results: Any) -> None:
    """Put the solution where ``model.solutions.load_from(results)`` finds it."""
    stored, symbols = Solution(), SymbolMap()
    for variable, reduced_cost in solution.bound_duals.items():
        symbols.addSymbol(variable, variable.name)
        if not variable.fixed:
            stored.variable[variable.name] = {"Value": variable.value, "Rc": reduced_cost}
    for row, dual in solution.duals.items():
        symbols.addSymbol(row, row.name)
        stored.constraint[row.name] = {"Dual": dual}
    stored._cuid = False
    results.solution.insert(stored)
    results._smap = symbols


SolverFactory.register(NAME, doc="Ipopt from CasADi's wheel, with exact derivatives")(IpoptCasadi)
