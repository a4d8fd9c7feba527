"""A problem from a table with one row per unit."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from eedmodel.io.documents import validated
from eedmodel.io.schema import UnitRecord
from eedmodel.model.curves import COEFFICIENTS
from eedmodel.model.errors import located, unknown_name
from eedmodel.model.problem import Problem
from eedmodel.model.result import json_ready

if TYPE_CHECKING:
    import pandas as pd

PLAIN = ("name", "p_min", "p_max", "p0", "ramp_up", "ramp_down", "zones")


def from_frame(units: pd.DataFrame, demand: float | Sequence[float], **rest: Any) -> Problem:
    """Columns: name, p_min, p_max, c0…c3, valve_e, valve_f, NOx_c0…, p0, ramps and zones.

    Other keywords are those of `Problem`.
    """
    built = []
    for position, row in enumerate(json_ready(units.to_dict("records")), start=1):
        unit: dict[str, Any] = {}
        for column, value in row.items():
            *parents, key = _path(str(column))
            if value is not None:
                node = unit
                for parent in parents:
                    node = node.setdefault(parent, {})
                node[key] = value
        with located(f"row {position}"):
            built.append(validated(UnitRecord, unit).build(position))
    return Problem(built, demand, **rest)


def _path(column: str) -> tuple[str, ...]:
    if column in PLAIN:
        return (column,)
    if column in COEFFICIENTS:
        return ("cost", column)
    if column in ("valve_e", "valve_f"):
        return ("valve", column[-1])
    if match := re.fullmatch(rf"(.+)_({'|'.join(COEFFICIENTS)})", column):
        return ("emissions", *match.groups())
    raise unknown_name("column", column, (*PLAIN, *COEFFICIENTS, "valve_e", "valve_f", "NOx_c0"))
