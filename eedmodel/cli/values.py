"""Numbers and NAME=VALUE pairs as typed on the command line."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from eedmodel.model.errors import InputError, number


def parse_number(text: str, place: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        raise InputError(f"{place}: '{text}' is not a number") from None
    return number(value, place)


def parse_profile(text: str, place: str) -> float | list[float]:
    """One number, or several with commas between them."""
    values = [parse_number(part, place) for part in text.split(",")]
    return values if len(values) > 1 else values[0]


def parse_pairs(texts: Iterable[str] | None, flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or not value:
            raise InputError(f"{flag} takes NAME=VALUE, not '{text}'")
        if name in pairs:
            raise InputError(f"{flag} gives '{name}' twice")
        pairs[name] = value
    return pairs


def parse_numbers(texts: Iterable[str] | None, flag: str) -> dict[str, float]:
    pairs = parse_pairs(texts, flag)
    return {name: parse_number(value, f"{flag} {name}") for name, value in pairs.items()}


def parse_setting(text: str) -> Any:
    """A parameter's value: true, false, none, a whole number, a number, or else text."""
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
