"""Dey et al.: the fuzzy max-product method on three units."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal

from eedmodel.cases import load
from eedmodel.model.result import Result
from eedmodel.studies.reproduction.bench import Bench, finished
from eedmodel.studies.reproduction.tables import (
    AGREES,
    Row,
    Table,
    agrees,
    last_place,
    outputs,
    proof,
    total,
)
from eedmodel.studies.tradeoffs import compromise, payoff

CASE, NAMES = "dey-3", ("cost", "NOx")


def payoff_table(bench: Bench) -> Iterator[Table]:
    rows = []
    for least, corner in payoff(load(CASE)).corners.items():
        finished(corner)
        for name, printed in bench.paper["payoff"][least].items():
            ours = total(corner, name)
            cause = _difference(printed, ours)
            if ours is not None and not agrees(printed, ours):
                if name == least and corner.status == "optimal" and printed < ours:
                    cause += " It lies below the proven least."
                cause += " The paper prints no dispatch from which to trace this."
            rows.append(Row(f"least {least}: {name}", printed, ours, ours, proof(corner), cause))
    yield Table("payoff", "Pay-off table", f"Each objective of {CASE} is minimised exactly.", rows)


def reservations(bench: Bench) -> Iterator[Table]:
    problem = load(CASE)
    goal = {name: [float(end) for end in ends] for name, ends in bench.paper["goal"].items()}
    rows = []
    for column, printed in bench.paper["table_3"].items():
        levels = dict(zip(NAMES, map(float, printed["reservation"]), strict=True))
        session = compromise(problem, "fuzzy", goal=goal, reservation=levels)
        result = finished(session.result)
        figures = [
            *(
                (f"mu {name}", level, session.satisfaction.get(name))
                for name, level in zip(NAMES, printed["satisfaction"], strict=True)
            ),
            *zip(problem.unit_names, printed["dispatch"], outputs(result), strict=True),
            *((name, printed[name], total(result, name)) for name in NAMES),
        ]
        head = f"{column} ({levels['cost']:g}, {levels['NOx']:g})"
        rows += [_row(f"{head} {name}", theirs, ours, result) for name, theirs, ours in figures]
    ranges = " and ".join(f"{name} {low:g} to {high:g}" for name, (low, high) in goal.items())
    method = (
        f"The product of the satisfactions (mu) is maximised exactly, with the goals {ranges}. "
        "The reservations for cost and NOx stand in brackets; outputs are in MW."
    )
    yield Table("3", "Table 3: six pairs of reservations", method, rows)


def _row(figure: str, printed: Decimal, ours: float | None, result: Result) -> Row:
    return Row(figure, printed, ours, ours, proof(result), _difference(printed, ours))


def _difference(printed: Decimal, ours: float | None) -> str:
    if ours is None:
        return "We found no feasible dispatch."
    if agrees(printed, ours):
        return AGREES
    excess = float(printed) - ours
    if abs(excess) < 1.5 * last_place(printed):
        return "Ours differs by one in the last printed digit."
    return f"The printed figure is {abs(excess):.2g} {'above' if excess > 0 else 'below'} ours."


STEPS = (payoff_table, reservations)
