"""The built-in test systems, stored as case files beside this module."""

from __future__ import annotations

import os
import re
from pathlib import Path

from eedmodel.io.files import read_case
from eedmodel.io.text import PathName
from eedmodel.model.errors import InputError, unknown_name
from eedmodel.model.problem import Problem

FOLDER = Path(__file__).parent


def case_names() -> list[str]:
    """The names of the built-in cases."""

    def natural(name: str) -> list[str]:
        return [part.zfill(6) if part.isdigit() else part for part in re.split(r"(\d+)", name)]

    return sorted((path.stem for path in FOLDER.glob("*.json")), key=natural)


def load(case: PathName) -> Problem:
    """A built-in case by name, or a case file."""
    if isinstance(case, str) and case in case_names():
        return read_case(FOLDER / f"{case}.json")
    if os.path.exists(case):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        return read_case(case)
    if Path(case).suffix:
        raise InputError(f"{case}: no such file")
    raise unknown_name("case", case, case_names())
