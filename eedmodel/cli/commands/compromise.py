from __future__ import annotations

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import eedmodel as eed
from eedmodel.cli.case_options import CaseOptions
from eedmodel.cli.output import AsJson, check_destinations, finish, show_json, show_report
from eedmodel.cli.solver_options import SolverOptions
from eedmodel.cli.tradeoff_options import Objectives, parse_goals, solver_settings
from eedmodel.cli.values import parse_numbers
from eedmodel.model.errors import InputError
from eedmodel.report.terminal import progress_bar


def compromise(
    case: Annotated[str | None, Argument(metavar="CASE", help="A built-in name or a file.")] = None,
    *,
    method: Annotated[
        str | None, Option(metavar="NAME", help="fuzzy (the default) or ica.")
    ] = None,
    goal: Annotated[
        list[str] | None,
        Option(metavar="NAME=LOW:HIGH", help="Full satisfaction at LOW, and none at HIGH."),
    ] = None,
    reservation: Annotated[
        list[str] | None, Option(metavar="NAME=X", help="fuzzy: the least satisfaction, 0 to 1.")
    ] = None,
    operator: Annotated[
        str | None, Option(metavar="NAME", help="fuzzy: product (the default) or min.")
    ] = None,
    improve: Annotated[
        list[str] | None, Option(metavar="NAME", help="ica: one step toward less of it.")
    ] = None,
    interactive: Annotated[bool, Option("--interactive", help="Go on in a dialogue.")] = False,
    resume: Annotated[
        Path | None, Option(metavar="FILE", help="Go on from saved steps, in place of CASE.")
    ] = None,
    objectives: Objectives = None,
    changes: CaseOptions,
    how: SolverOptions,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the steps as JSON.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the steps.")] = None,
    points: Annotated[
        int, Option(metavar="N", min=0, help="Points of the front in a plot; 0 for none.")
    ] = 20,
    as_json: AsJson = False,
) -> None:
    """Find one dispatch that balances the objectives as you wish."""
    from eedmodel.cli.dialogue import Dialogue
    from eedmodel.report.tradeoffs import compromise_report

    check_destinations(out, plot)
    wishes: dict[str, Any] = {
        "goal": parse_goals(goal, "--goal"),
        "reservation": parse_numbers(reservation, "--reservation"),
        "operator": operator,
    }
    if resume is None and case is None:
        raise InputError("give a CASE, or saved steps with --resume FILE")
    if resume and (case or objectives or changes != CaseOptions() or how != SolverOptions()):
        raise InputError("--resume takes the case, the objectives and the solver from its file")
    with progress_bar("solving"):
        if resume:
            session = _resumed(resume, method, wishes, improve or [])
        else:
            session = eed.compromise(
                changes.load(str(case)),
                method or "fuzzy",
                improve=improve or (),
                objectives=objectives or None,
                **wishes,
                **solver_settings(how),
            )
    # After Ctrl-C, nobody wants to wait for a front behind the plot.
    dialogue = Dialogue(session, 0 if session.interrupted and not interactive else points)
    if interactive and session.goal:
        with redirect_stdout(sys.stderr if as_json else sys.stdout):
            dialogue.hold()
    if as_json:
        show_json(session.to_dict())
    else:
        show_report(compromise_report(session))
    if out:
        session.save(out)
    if plot and any(step.result.feasible for step in session.history):
        dialogue.draw(plot)
    finish(session.feasible)


def _resumed(path: Path, method: str | None, wishes: dict[str, Any], improve: list[str]) -> Any:
    session = eed.load_compromise(path)
    if method not in (None, session.method):
        raise InputError(f"{path} holds steps of the method {session.method}, not {method}")
    if any(wishes.values()):
        session.revise(**wishes)
    for name in improve:
        if session.improve(name).interrupted:
            break
    return session
