"""What the commands that trade objectives share: options, checks of file names, and output."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from eedmodel.cli.output import show_facts
from eedmodel.cli.values import parse_number, parse_pairs
from eedmodel.model.errors import InputError
from eedmodel.report.terminal import show_table

if TYPE_CHECKING:
    from eedmodel.cli.solver_options import SolverOptions
    from eedmodel.report.summaries import Section
    from eedmodel.report.tradeoffs import Report

Objectives = Annotated[
    list[str] | None,
    Option("--objective", metavar="NAME", help="Repeat it to choose and order the objectives."),
]
_ARGUMENTS = {
    *("points", "method", "objectives", "progress", "weights", "normalised"),
    *("goal", "reservation", "operator", "improve"),
}


def solver_settings(how: SolverOptions) -> dict[str, Any]:
    """`how.keywords()`, where no --param can pose as an argument of a trade-off method."""
    settings = how.keywords()
    for name in settings.keys() & _ARGUMENTS:
        raise InputError(f"--param: '{name}' is not a parameter of a solver")
    return settings


def parse_goals(texts: Iterable[str] | None, flag: str) -> dict[str, tuple[float, float]]:
    goals = {}
    for name, text in parse_pairs(texts, flag).items():
        low, colon, high = text.partition(":")
        if not colon:
            raise InputError(f"{flag} takes NAME=LOW:HIGH, not '{name}={text}'")
        goals[name] = (parse_number(low, f"{flag} {name}"), parse_number(high, f"{flag} {name}"))
    return goals


def check_destinations(out: Path | None, *plots: Path | None) -> None:
    """Refuse a bad file name before the work, and not after it."""
    for path in filter(None, (out, *plots)):
        try:
            usable = path.parent.is_dir() and not path.is_dir()
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        if not usable:
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise InputError(f"{path}: cannot be written: {cause}")
    for path in filter(None, plots):
        from eedmodel.report.canvas import picture_format

        picture_format(path)


def show_section(section: Section) -> None:
    title, header, rows = section
    show_table(header, rows, title=title, prose=header[-1] in ("what", "action"))


def show_report(report: Report) -> None:
    show_facts(report.facts)
    for section in report.sections:
        show_section(section)
