"""A table with a row for each unit, read into the `units` of the case format."""

from __future__ import annotations

import difflib
import math
import re
from typing import Any

from eedmodel.io.columns import KNOWN, ORDERS, Letters, Role, one_spelling, parse_order, role_of
from eedmodel.io.documents import parse_json
from eedmodel.io.grid import Sheet, as_name, filled, is_caption, is_comment
from eedmodel.io.headers import VARIES, check_megawatts, is_blank, is_total, without_units
from eedmodel.io.limits import UNITS, at_most
from eedmodel.io.numerals import is_number, quoted
from eedmodel.io.text import warn
from eedmodel.io.zones import parse_zones
from eedmodel.model.errors import InputError, located

_QUADRATIC = ("c0", "c1", "c2")
_PARTNERS = {"e": "f", "f": "e", "eta": "delta", "delta": "eta"}
_HEADER_WITHIN = 50  # rows
_WIDEST = 2_000


def find_header(sheet: Sheet) -> tuple[Sheet, int] | None:
    """The sheet, turned if its units stand in columns, and the row that heads it."""
    for turn in (False, True):
        way = sheet.transposed() if turn else sheet
        for r, row in enumerate(way.rows[:_HEADER_WITHIN]):
            roles = {role_of(cell) for cell in row[:_WIDEST] if _is_heading(cell)}
            if {("p_min",), ("p_max",)} <= roles:
                return way, r
    return None


def _is_heading(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) < 200 and not is_number(cell)


def read_units(sheet: Sheet, coefficients: str | None, origin: object) -> list[dict[str, Any]]:
    """Warnings begin with `origin`."""
    found = find_header(sheet)
    if found is None:
        raise _no_header(sheet)
    return _UnitTable(*found, origin).units(coefficients)


def _no_header(sheet: Sheet) -> InputError:
    def roles(row: list[Any]) -> set[Role | None]:
        return {role_of(cell) for cell in row[:_WIDEST] if _is_heading(cell)} - {None}

    header = max(sheet.rows[:_HEADER_WITHIN], key=lambda row: len(roles(row)), default=[])
    missing = [key for key in ("p_min", "p_max") if (key,) not in roles(header)]
    return InputError(
        f"has no column {' or '.join(missing)}. A unit table needs a header such as name, p_min, "
        f"p_max, c0, c1, c2; found {', '.join(map(quoted, filled(header)[:12])) or 'nothing'}"
    )


class _UnitTable:
    def __init__(self, sheet: Sheet, top: int, origin: object) -> None:
        at_most(len(sheet.rows[top]), _WIDEST, "columns")
        self.sheet, self.origin = sheet, origin
        self.headers = ["" if cell is None else as_name(cell) for cell in sheet.rows[top]]
        self.measures = [without_units(header)[1] for header in self.headers]
        named = {c: role_of(h) for c, h in enumerate(self.headers) if _is_heading(h) and h}
        self.roles = one_spelling({c: role for c, role in named.items() if role})
        self.body = self._body(top)
        at_most(len(self.body), 10 * UNITS, "rows")
        if not self.body:
            raise InputError("has a header, but no units below it")
        self._choose_names()
        self._refuse_repeats()

    def units(self, coefficients: str | None) -> list[dict[str, Any]]:
        self._place_letters(coefficients)
        self._refuse_repeats()
        self._check_columns()
        self.at = {role: c for c, role in self.roles.items()}
        self.curves: dict[Role, dict[str, int]] = {}
        for role, c in self.at.items():
            if role[0] in ("cost", "valve", "emissions"):
                self.curves.setdefault(role[:-1], {})[role[-1]] = c
        units: list[dict[str, Any]] = []
        rows: dict[str, int] = {}
        for r in self.body:
            if units and self._goes_on(r, units[-1]):
                self._add_fuel(r, rows[units[-1]["name"]], units[-1])
                continue
            units.append(self._unit(r, len(units) + 1))
            if (first := rows.setdefault(units[-1]["name"], r)) != r:
                raise InputError(
                    f"{self.sheet.place(r)}: {quoted(units[-1]['name'])} is also the name in "
                    f"{self.sheet.place(first)}. Only a unit's fuels share a name, and they need "
                    "the columns fuel_p_min and fuel_p_max"
                )
        return units

    # Rows and columns

    def _body(self, top: int) -> list[int]:
        sheet = self.sheet
        body: list[int] = []
        for r, row in enumerate(sheet.rows[top + 1 :], start=top + 1):
            if row == sheet.rows[top] or (is_comment(row) and not any(map(is_number, row))):
                continue
            if r == top + 1 and self._states_measures(row):
                self.measures = [f"{a} {b or ''}" for a, b in zip(self.measures, row, strict=True)]
            elif is_caption(row) and sheet.is_footnote(r):
                warn(f"{self.origin}: {sheet.place(r)} is not a unit: {quoted(filled(row)[0])}")
            elif not (body and is_total(filled(row)[0]) and self._sums_up(r, body)):
                body.append(r)
        return body

    def _states_measures(self, row: list[Any]) -> bool:
        limits = [row[c] for c, role in self.roles.items() if role in (("p_min",), ("p_max",))]
        pattern = r"[(\[]?([kmg]?w|p\.?u\.?)[)\]]?"
        return all(re.fullmatch(pattern, str(cell), re.IGNORECASE) for cell in limits)

    def _sums_up(self, r: int, above: list[int]) -> bool:
        c = next(c for c, role in self.roles.items() if role == ("p_max",))
        if not is_number(self.sheet.rows[r][c]):
            return bool(self.sheet.rows[r][c] != VARIES)
        total = sum(self.sheet.number(k, c, self.headers[c]) for k in above)
        return math.isclose(self.sheet.number(r, c), total, rel_tol=1e-3)

    def _column(self, c: int) -> list[Any]:
        return filled(self.sheet.rows[r][c] for r in self.body)

    def _choose_names(self) -> None:
        """Of `No.` and `Name`, the latter; else a first column of text without a heading."""
        candidates = [c for c, role in self.roles.items() if role == ("name",)]
        if len({self.headers[c].casefold() for c in candidates}) == len(candidates):
            candidates.sort(
                key=lambda c: (
                    "name" not in self.headers[c].casefold(),
                    len(set(map(str, self._column(c)))) < len(self.body),
                    all(map(is_number, self._column(c))),
                )
            )
            for c in candidates[1:]:
                del self.roles[c]
        first = self._column(0)
        if not candidates and not self.headers[0] and first and not any(map(is_number, first)):
            self.roles[0] = ("name",)

    def _refuse_repeats(self) -> None:
        seen: dict[Role, int] = {}
        for c, role in self.roles.items():
            if (first := seen.setdefault(role, c)) != c:
                raise InputError(
                    f"the columns {quoted(self.headers[first])} and {quoted(self.headers[c])} "
                    "hold the same thing; remove or rename one"
                )

    def _place_letters(self, coefficients: str | None) -> None:
        letters, orders = Letters(self.roles), parse_order(coefficients)
        if letters.curves and not orders:
            raise self._ask_order(letters)
        placed = letters.placed(orders)
        self.roles = {c: r for c, r in self.roles.items() if r[0] != "letter"} | placed
        if letters.valve_is_d_and_e:
            warn(f"{self.origin}: d and e were read as the valve term |d sin(e (p_min − P))|")
        for c, role in placed.items():
            if role[-1] == "c0" and re.search(r"mw.*2", self.measures[c], re.IGNORECASE):
                raise InputError(
                    f"{quoted(self.headers[c])} is per MW², but --coefficients {coefficients} "
                    "makes it the constant. Two orders, as in descending,ascending, apply to "
                    "a, b, c and to α, β, γ"
                )

    def _ask_order(self, letters: Letters) -> InputError:
        r = self.body[0]
        lines = []
        for order in ORDERS:
            readings = []
            for curve, _, columns in letters.curves:
                values = [self._coefficient(r, c) for c in columns]
                powers = ("", " P", " P²")[:: 1 if order == "ascending" else -1]
                terms = (f"{v:.10g}{power}" for v, power in zip(values, powers, strict=True))
                readings.append(f"{curve[-1]} = {' + '.join(terms).replace('+ -', '- ')}")
            lines.append(f"\n  --coefficients {order:<10}  {'; '.join(readings)}")
        names = " and ".join(", ".join(self.headers[c] for c in cs) for _, _, cs in letters.curves)
        column = next((c for c, role in self.roles.items() if role == ("name",)), None)
        unit = "G1" if column is None else as_name(self.sheet.rows[r][column])
        return InputError(
            f"papers use {names} in both orders, so say which is meant. For the first unit, "
            f"{unit}:{''.join(lines)}"
        )

    def _check_columns(self) -> None:
        unused = []
        last = max(c for c, header in enumerate(self.headers) if header)
        for c, header in enumerate(self.headers):
            if c in self.roles:
                if self.roles[c] != ("name",):
                    check_megawatts(header, self.measures[c].strip())
            elif header:
                near = difflib.get_close_matches(header.casefold()[:50], KNOWN, 1, 0.75)
                unused.append(quoted(header) + (f" (did you mean '{near[0]}'?)" if near else ""))
            elif rows := [r for r in self.body if self.sheet.rows[r][c] is not None]:
                cell = self.sheet.rows[rows[0]][c]
                if c > last and (is_number(cell) or str(cell).endswith(("]", ")"))):
                    raise InputError(
                        f"{self.sheet.place(rows[0], c)}: {quoted(cell)} has no heading. Does a "
                        "decimal comma, or a comma in a name or a zone, split a cell in two?"
                    )
                unused.append(f"number {self.sheet.column_numbers[c]} (no heading)")
        kinds = {role[0] for role in self.roles.values()}
        if not kinds & {"cost", "emissions", "extra"}:
            raise InputError(
                "has no cost or emission columns, such as c0, c1, c2"
                + (f"; these are not understood: {', '.join(unused)}" if unused else "")
            )
        if ("fuel_p_min" in kinds) != ("fuel_p_max" in kinds):
            raise InputError("fuels need both of the columns fuel_p_min and fuel_p_max")
        if unused:
            warn(f"{self.origin}: these columns are not used: {', '.join(unused)}")

    # Cells

    def _cell(self, r: int, key: str) -> Any:
        return self.sheet.rows[r][self.at[key,]] if (key,) in self.at else None

    def _place(self, r: int, c: int) -> str:
        return self.sheet.place(r, c, self.headers[c])

    def _number(self, r: int, c: int) -> float:
        return self.sheet.number(r, c, self.headers[c])

    def _coefficient(self, r: int, c: int) -> float:
        cell = self.sheet.rows[r][c]
        if cell is None:
            raise InputError(f"{self._place(r, c)}: is empty; write 0 if the term is absent")
        return 0.0 if is_blank(cell) and not str(cell)[0].isalpha() else self._number(r, c)

    def _limit(self, r: int, key: str) -> Any:
        cell = self._cell(r, key)
        if isinstance(cell, str) and cell.casefold() == VARIES:
            return VARIES
        return cell if isinstance(cell, list) else self._number(r, self.at[key,])

    def _curve(self, r: int, curve: Role) -> dict[str, float] | None:
        """None where a pollutant's or a valve's cells are all empty."""
        columns = self.curves.get(curve, {})
        given = {key for key, c in columns.items() if not is_blank(self.sheet.rows[r][c])}
        if not given and curve != ("cost",):
            return None
        needed = given | {_PARTNERS[key] for key in given & _PARTNERS.keys()} | set(_QUADRATIC)
        for key in sorted(needed - columns.keys() - set(_QUADRATIC)):
            other = self.headers[columns[_PARTNERS[key]]]
            raise InputError(f"the column {quoted(other)} needs a column for {key} beside it")
        return {key: self._coefficient(r, c) for key, c in columns.items() if key in needed}

    def _costs(self, r: int) -> dict[str, Any]:
        valve = self._curve(r, ("valve",))
        return {"cost": self._curve(r, ("cost",))} | ({"valve": valve} if valve else {})

    def _unit(self, r: int, position: int) -> dict[str, Any]:
        name = self._cell(r, "name") if ("name",) in self.at else f"G{position}"
        if not isinstance(name, str | float):
            why = getattr(name, "why", "is empty, but needs the unit's name")
            raise InputError(f"{self._place(r, self.at['name',])}: {why}")
        unit: dict[str, Any] = {"name": as_name(name)}
        unit |= {key: self._limit(r, key) for key in ("p_min", "p_max")}
        unit |= {"fuels": [self._fuel(r)]} if self._is_fuel(r) else self._costs(r)
        for curve in self.curves:
            if curve[0] == "emissions" and (values := self._curve(r, curve)) is not None:
                unit.setdefault("emissions", {})[curve[1]] = values
        for key in ("p0", "ramp_up", "ramp_down"):
            if not is_blank(self._cell(r, key)):
                unit[key] = self._number(r, self.at[key,])
        for role, c in self.at.items():
            cell = self.sheet.rows[r][c]
            if role[0] == "zones" and cell is not None:
                with located(self._place(r, c)):
                    listed = isinstance(cell, list)
                    zones = cell if listed else parse_zones(cell, self.sheet.notation)
                unit["zones"] = unit.get("zones", []) + zones
        return self._with_extra(r, unit)

    def _with_extra(self, r: int, unit: dict[str, Any]) -> dict[str, Any]:
        if (cell := self._cell(r, "extra")) is None:
            return unit
        with located(self._place(r, self.at["extra",])):
            if not str(cell).startswith("{"):
                raise InputError("must be a JSON object of further keys; rename it if it is not")
            return dict(_merged(unit, parse_json(str(cell))))

    # Fuels: each takes a row

    def _is_fuel(self, r: int) -> bool:
        return not all(is_blank(self._cell(r, key)) for key in ("fuel_p_min", "fuel_p_max"))

    def _fuel(self, r: int) -> dict[str, Any]:
        limits = {key: self._number(r, self.at[f"fuel_{key}",]) for key in ("p_min", "p_max")}
        return limits | self._costs(r)

    def _goes_on(self, r: int, unit: dict[str, Any]) -> bool:
        name = self._cell(r, "name")
        same = self._cell(r, "p_min") is None if name is None else as_name(name) == unit["name"]
        return same and "fuels" in unit and self._is_fuel(r)

    def _add_fuel(self, r: int, first: int, unit: dict[str, Any]) -> None:
        for role, c in self.at.items():
            of_fuel = role[0] in ("cost", "valve", "fuel_p_min", "fuel_p_max")
            if not of_fuel and self.sheet.rows[r][c] not in (None, self.sheet.rows[first][c]):
                raise InputError(
                    f"{self._place(r, c)}: differs from {self.sheet.place(first)}, but only the "
                    "cost, the valve term and the fuel's own limits may differ between fuels"
                )
        unit["fuels"].append(self._fuel(r))


def _merged(base: Any, extra: Any) -> Any:
    if isinstance(base, dict) and isinstance(extra, dict):
        return base | {key: _merged(base.get(key), value) for key, value in extra.items()}
    return extra
