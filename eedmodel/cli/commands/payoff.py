from __future__ import annotations

import eedmodel as eed
from eedmodel.cli.case_options import Case, CaseOptions
from eedmodel.cli.output import AsJson, finish, show_json, show_report
from eedmodel.cli.solver_options import SolverOptions
from eedmodel.cli.tradeoff_options import Objectives, solver_settings
from eedmodel.report.terminal import progress_bar


def payoff(
    case: Case,
    *,
    objectives: Objectives = None,
    changes: CaseOptions,
    how: SolverOptions,
    as_json: AsJson = False,
) -> None:
    """Minimise each objective, and show what the others come to."""
    from eedmodel.report.tradeoffs import payoff_report

    problem, settings = changes.load(case), solver_settings(how)
    with progress_bar("corners") as report:
        table = eed.payoff(problem, objectives or None, progress=report, **settings)
    if as_json:
        show_json(table.to_dict())
    else:
        show_report(payoff_report(table))
    finish(table.feasible)
