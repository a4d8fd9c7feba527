"""A reproduced table: each published figure beside ours, the optimum and the cause."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from eedmodel.model.result import Result

AGREES = "Ours agrees to the printed digits."


class Row(NamedTuple):
    """`published` keeps its printed digits. `proof` says what `optimum` is."""

    figure: str
    published: Decimal | None
    ours: float | None
    optimum: float | None
    proof: str
    cause: str


@dataclass(frozen=True)
class Table:
    """`stand_in` names the data that the paper does not print. Evidence has its own `columns`."""

    name: str
    title: str
    method: str
    rows: Sequence[Sequence[Any]]
    stand_in: str = ""
    columns: Sequence[str] = Row._fields


def total(result: Result, name: str) -> float | None:
    return result.objectives[name] if result.feasible else None


def outputs(result: Result) -> list[float | None]:
    if result.outputs is None or not result.feasible:
        return [None] * len(result.problem.units)
    return list(result.outputs[0].tolist())


def proof(result: Result) -> str:
    """What a figure of an exact solver's result may be called."""
    if result.status == "optimal":
        return "proven"
    if result.status == "feasible":
        return "local" if result.problem.network else "unproven"
    return result.status


def last_place(published: Decimal) -> float:
    return 10.0 ** int(published.as_tuple().exponent)


def agrees(published: Decimal, ours: float | None) -> bool:
    return ours is not None and abs(ours - float(published)) <= last_place(published) / 2


def standing(published: Decimal, ours: float | None) -> str:
    """How we did on a figure that both sides minimise."""
    if ours is None:
        return "Our run found no feasible dispatch."
    if agrees(published, ours):
        return AGREES
    return f"Ours is {'worse' if ours > published else 'better'} than the paper's."


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def short_or_over(surplus: float, places: int = 2) -> str:
    return f"{abs(surplus):.{places}f} MW {'short' if surplus < 0 else 'over'}"
