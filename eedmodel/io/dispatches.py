"""A dispatch that a user brings: typed, in a table, in JSON, or as a stored result."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from eedmodel.io.documents import read_json
from eedmodel.io.grid import Sheet, as_name, counts_up
from eedmodel.io.headers import INTERVAL, UNIT, check_megawatts, is_total, split_header, unit_order
from eedmodel.io.numerals import Notation, Numeral, is_figure, is_number, quoted
from eedmodel.io.results import load_result
from eedmodel.io.sheets import read_sheets
from eedmodel.io.text import PathName, warn
from eedmodel.io.workbooks import Formatted
from eedmodel.model.errors import InputError, located
from eedmodel.model.frozen import Array, read_only
from eedmodel.model.problem import Problem
from eedmodel.model.result import Answer

_SUMMARY = re.compile(r"(total|sum|loss|ploss|pl$|pd$|demand|load|cost|fuelcost|emission).*")


@dataclass(frozen=True, eq=False)
class GivenDispatch:
    """Intervals × units, with half a unit of the last digit to which each output was written."""

    outputs: Array
    rounding: Array
    point: Answer


class _Mismatch(InputError):
    """The table does not fit the problem this way round."""


def parse_dispatch(text: str, problem: Problem) -> GivenDispatch:
    """`P1,P2,…`, with `;` between intervals."""
    notation = Notation(decimal="point")
    rows = []
    for t, line in enumerate(re.split(r"[;\n]", text.strip(" \n;[]()")), start=1):
        row = []
        for k, part in enumerate(re.split(r"\s*,\s*|\s+", line.strip(" ,[]")), start=1):
            with located(f"value {k}" + (f" of interval {t}" if ";" in text else "")):
                row.append(notation.read(part or None))
        rows.append(row)
    return _given(rows, problem)


def read_dispatch(path: PathName, problem: Problem, decimal: str | None = None) -> GivenDispatch:
    if Path(path).suffix.lower() == ".json":
        return _from_json(path, problem)
    with located(path):
        sheets = read_sheets(path, decimal, largest=2 * float(np.abs(problem.tables.p_max).max()))
        named = [sheet for sheet in sheets if "dispatch" in sheet.name.casefold()]
        failures = []
        for sheet in named or sheets:
            for reading in filter(None, (sheet, sheet.unsplit)):
                try:
                    given = _from_sheet(reading, problem, path)
                except InputError as error:
                    failures.append(error)
                    continue
                if len(named or sheets) > 1:
                    warn(f"{path}: the dispatch was taken from the sheet '{sheet.name}'")
                return given
        raise failures[0]


def _given(rows: Sequence[Sequence[Numeral]], problem: Problem) -> GivenDispatch:
    intervals, units = problem.intervals, len(problem.units)
    widths = sorted({len(row) for row in rows})
    if (len(rows), widths) not in ((intervals, [units]), (1, [intervals * units])):
        raise _Mismatch(
            f"the dispatch has {len(rows)} row(s) of {' or '.join(map(str, widths)) or 0} values, "
            f"but the problem has {intervals} interval(s) of {units} units"
        )
    table = np.array(rows, dtype=float).reshape(intervals, units, 2)
    outputs = read_only(table[..., 0])
    return GivenDispatch(outputs, read_only(table[..., 1]), Answer(outputs))


# JSON


def _from_json(path: PathName, problem: Problem) -> GivenDispatch:
    with located(path):
        document = read_json(path, exact=True)
    if isinstance(document, dict) and document.get("kind") == "result":
        result = load_result(path)
        with located(path):
            if result.outputs is None:
                raise InputError(f"holds no dispatch: its status is {result.status}")
            given = _from_lists(result.outputs.tolist(), result.problem.unit_names, problem)
        same_order = np.array_equal(given.outputs, result.outputs)
        point = result._point() if same_order else given.point
        return GivenDispatch(given.outputs, read_only(0 * given.outputs), point)
    with located(path):
        if not isinstance(document, dict):
            return _from_lists(document, None, problem)
        keys = {key.strip().casefold(): value for key, value in document.items()}
        table = keys.get("dispatch", document)
        if table is None:
            raise InputError(f"holds no dispatch: its status is {keys.get('status')}")
        if not isinstance(table, dict):
            given = _from_lists(table, keys.get("units"), problem)
        elif unit_order(list(table), problem.unit_names):
            given = _from_lists([table], None, problem)
        else:
            raise InputError("needs the key 'dispatch', or one key for each unit")
        # What `solve --json` printed is exact, however few digits it needs.
        exact = {"status", "solver"} <= keys.keys()
        return GivenDispatch(given.outputs, read_only(given.rounding * (not exact)), given.point)


def _from_lists(rows: Any, names: Any, problem: Problem) -> GivenDispatch:
    if not isinstance(rows, list) or not rows:
        raise InputError("a dispatch must be a list of outputs, or one such list per interval")
    if all(isinstance(row, dict) for row in rows):
        names = list(rows[0])
        rows = [[row.get(name) for name in names] for row in rows]
        if len(rows) == 1 and all(isinstance(series, list) for series in rows[0]):
            if len({len(series) for series in rows[0]}) > 1:
                raise InputError("the units' lists differ in length")
            rows = [list(row) for row in zip(*rows[0], strict=True)]
    elif not all(isinstance(row, list) for row in rows):
        rows = [rows]
    notation = Notation(cell for row in rows for cell in row)
    if isinstance(names, list | tuple) and all(len(row) == len(names) for row in rows):
        order = _ordered(names, problem)
        rows = [[row[k] for k in order] for row in rows]
    table = []
    for t, row in enumerate(rows, start=1):
        with located(f"list {t}"):
            table.append([_numeral(cell, notation) for cell in row])
    if len(table) != problem.intervals and {len(row) for row in table} == {problem.intervals}:
        table = [list(column) for column in zip(*table, strict=True)]
    return _given(table, problem)


def _numeral(cell: Any, notation: Notation) -> Numeral:
    if isinstance(cell, Formatted):
        written = notation.read(repr(float(cell)).removesuffix(".0") + "e0")
        return Numeral(written.value, min(written.rounding, 0.5 * 10.0**-cell.decimals))
    if isinstance(cell, float | int | Decimal) and not isinstance(cell, bool):
        text = str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
        return Notation(decimal="point").read(text)
    return notation.read(cell)


def _ordered(labels: Sequence[Any], problem: Problem) -> list[int]:
    order = unit_order(labels, problem.unit_names)
    if order is not None:
        return order
    given = {split_header(as_name(label))[0] for label in labels}
    missing = [name for name in problem.unit_names if split_header(name)[0] not in given]
    raise _Mismatch(
        f"has no output for {', '.join(missing[:5])}{', ...' * (len(missing) > 5)}; it names "
        f"{', '.join(quoted(as_name(label)) for label in labels[:8])}"
    )


# Tables


def _from_sheet(sheet: Sheet, problem: Problem, path: PathName) -> GivenDispatch:
    sheet = sheet.without_captions()
    ways = (sheet, sheet.transposed())
    for way in ways:
        for r, header in enumerate(way.rows[:20]):
            if _names_units(header, problem) and unit_order(header, problem.unit_names):
                beside = range(r + 1, len(way.rows)) or range(r)
                return _below_names(way.only([r, *beside]), problem, path)
    for way in ways:
        labels = [cell for cell in way.rows[0] if isinstance(cell, str) and not is_number(cell)]
        if any(label in problem.unit_index or re.fullmatch(r"[PG]\d+", label) for label in labels):
            _ordered(labels, problem)  # it names some of the units, so it must name all
    failures = []
    for way in ways:
        try:
            given = _by_position(way, problem)
        except _Mismatch as error:
            failures.append(error)
            continue
        if problem.intervals == len(problem.units) > 1:
            warn(f"{path}: no unit is named, so each row was taken as an interval")
        return given
    raise failures[0]


def _names_units(header: Sequence[Any], problem: Problem) -> bool:
    """Numbers name units only under a heading such as `Unit`, or they could count intervals."""
    words = [split_header(cell)[0] for cell in header if isinstance(cell, str)]
    if sum(map(is_number, header)) < len(problem.units):
        return True
    return any(word in UNIT for word in words)


def _below_names(sheet: Sheet, problem: Problem, path: PathName) -> GivenDispatch:
    columns = _ordered(sheet.rows[0], problem)
    others = sorted(set(range(len(sheet.rows[0]))) - set(columns))
    for c in columns:
        if as_name(sheet.rows[0][c]) not in problem.unit_index:
            check_megawatts(sheet.rows[0][c])
    for c in others:
        word = split_header(as_name(sheet.rows[0][c] or ""))[0]
        if word and word not in INTERVAL | UNIT and not _SUMMARY.fullmatch(word):
            if re.fullmatch(r"(p|pg|g|u|unit|gen)?\d+", word):
                raise InputError(f"names {quoted(sheet.rows[0][c])}, which the problem lacks")
            warn(f"{path}: {quoted(sheet.rows[0][c])} is not a unit, and is not used")
    body = []
    for r, row in enumerate(sheet.rows[1:], start=1):
        labels = [row[c] for c in others if isinstance(row[c], str) and not is_number(row[c])]
        if any(map(is_total, labels)):
            continue
        if not any(is_number(row[c]) for c in columns) and len(sheet.rows) > problem.intervals + 1:
            for c in columns:  # units of measurement, or remarks
                check_megawatts(row[c], row[c])
            continue
        for label in labels[:1]:
            check_megawatts(label)
        body.append(r)
    for c in others:
        counts = all(is_number(sheet.rows[r][c]) for r in body)
        if counts and split_header(as_name(sheet.rows[0][c]))[0] in INTERVAL:
            body = sheet.in_order(body, c)
    return _given([[_at(sheet, r, c) for c in columns] for r in body], problem)


def _at(sheet: Sheet, r: int, c: int) -> Numeral:
    with located(sheet.place(r, c)):
        return _numeral(sheet.rows[r][c], sheet.notation)


def _by_position(sheet: Sheet, problem: Problem) -> GivenDispatch:
    """A block of numbers, perhaps under a row and beside a column that only label it."""
    height, width = len(sheet.rows), len(sheet.rows[0])
    top, left = height - problem.intervals, width - len(problem.units)
    header = sheet.rows[0][max(left, 0) :]
    side = [row[0] for row in sheet.rows[max(top, 0) :]]
    if top == 1 and left in (0, 1) and _is_text(header) and len(header) > 1:
        _ordered(header, problem)  # these are names, and not the problem's
    fits_top = top == 0 or (top == 1 and (_is_text(header) or counts_up(header)))
    fits_left = left == 0 or (left == 1 and (_is_text(side) or counts_up(side)))
    if not (fits_top and fits_left):
        if height == 1:
            return _given([[_at(sheet, 0, c) for c in range(width)]], problem)
        raise _Mismatch(
            f"has {height} row(s) of {width} cells and does not name every unit, but the problem "
            f"has {problem.intervals} interval(s) of {len(problem.units)} units"
        )
    for label in (*header[: top * len(header)], *side[: left * len(side)]):
        check_megawatts(label)
    rows = [[_at(sheet, r, c) for c in range(left, width)] for r in range(top, height)]
    return _given(rows, problem)


def _is_text(cells: Sequence[Any]) -> bool:
    return not any(cell is None or is_figure(cell) for cell in cells)
