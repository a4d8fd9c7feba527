"""What the commands that trade objectives share: options and their values."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from eedmodel.cli.values import parse_number, parse_pairs
from eedmodel.model.errors import InputError

if TYPE_CHECKING:
    from eedmodel.cli.solver_options import SolverOptions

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
