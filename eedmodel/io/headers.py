"""What a table's headings mean, apart from their letter case, spacing and stated units."""

from __future__ import annotations

import re
from typing import Any

from eedmodel.io.numerals import quoted, tidy
from eedmodel.model.errors import InputError

UNIT = frozenset(
    {"name", "unit", "units", "unitname", "unitno", "unitid", "id", "no", "gen", "genno", "#"}
    | {"generator", "generators", "generatorno", "generatorname", "plant", "i", "unitnumber"}
)
INTERVAL = frozenset(
    {"interval", "hour", "hours", "hr", "h", "t", "time", "period", "step", "date", "datetime"}
    | {"timestamp", "hourno", "index"}
)
_BRACKETS = re.compile(r"[(\[{].*[)\]}]")
_TRAILING = re.compile(r"(?:[\s_,/]+|\s+in\s+)([kmg]w(?:(?:/|_per_|_)\w+)?|p\.?u\.?)$", re.I)
_NOT_MEGAWATTS = re.compile(
    r"\b(?:[kg]w|p\.? ?u|per[ -]?unit)|^w$|%|/ ?(?:min|s\b|sec)|_min|10 ?\^|10-\d|\de-?\d|000",
    re.IGNORECASE,
)


def without_units(header: str) -> tuple[str, str]:
    """`Pmin (MW)` as `Pmin` and `MW`."""
    text = tidy(header)
    if (match := _BRACKETS.search(text)) and match.start():
        return (text[: match.start()] + text[match.end() :]).strip(), match[0][1:-1].strip()
    if match := _TRAILING.search(text):
        return text[: match.start()].removesuffix(" in"), match[1]
    return text, ""


def fold(text: str) -> str:
    return re.sub(r"[\s_.:^*,{}$-]+", "", tidy(text).casefold())


def split_header(header: str) -> tuple[str, str]:
    """`P_min (MW)` as `pmin` and `MW`."""
    name, units = without_units(header)
    return fold(name), units


def check_megawatts(header: Any, units: str | None = None) -> None:
    """Refuse a heading that says its figures are in kW, per unit, per minute or scaled."""
    if isinstance(header, str):
        units = without_units(header)[1] if units is None else units
        if _NOT_MEGAWATTS.search(units):
            raise InputError(
                f"{quoted(header)} is given in '{units}', but power is read in MW, ramps in MW "
                "per interval and coefficients unscaled; convert the figures and the heading"
            )
