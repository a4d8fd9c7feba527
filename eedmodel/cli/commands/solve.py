from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

import eedmodel as eed
from eedmodel.cli.case_options import Case, CaseOptions, Minimize
from eedmodel.cli.output import AsJson, finish, show_json, show_result
from eedmodel.cli.solver_options import SolverOptions


def solve(
    case: Case,
    *,
    minimize: Minimize = None,
    changes: CaseOptions,
    how: SolverOptions,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the result as JSON.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find the best dispatch and verify it. Ctrl-C gives the best so far."""
    result = eed.solve(changes.load(case, minimize), **how.keywords())
    if as_json:
        show_json(result.to_dict())
    else:
        show_result(result)
    if out:
        result.save(out)
    finish(result.feasible)
