"""The declaration of a network."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

from eedmodel.model.curves import expect
from eedmodel.model.errors import InputError, is_list, located, positive, unknown_name
from eedmodel.model.frozen import settle
from eedmodel.model.network.grid import Grid
from eedmodel.model.network.parts import Branch, Bus, Generator, Shunt, Tap, flag

PARTS = {"buses": Bus, "branches": Branch, "generators": Generator, "taps": Tap, "shunts": Shunt}


@dataclass(frozen=True, repr=False)
class Network:
    """Buses and branches that carry a problem's demand. With `dc`, the DC approximation of them.

    The problem's demand is the total, and scales every bus's load alike.
    """

    buses: Sequence[Bus]
    branches: Sequence[Branch]
    generators: Sequence[Generator]
    _: KW_ONLY
    taps: Sequence[Tap] = ()
    shunts: Sequence[Shunt] = ()
    base_mva: float = 100.0
    dc: bool = False

    def __post_init__(self) -> None:
        with located("network"):
            for name, kind in PARTS.items():
                if not is_list(getattr(self, name)):
                    raise InputError(f"{name} must be a list of {kind.__name__}")
                settle(self, **{name: tuple(getattr(self, name))})
                for k, part in enumerate(getattr(self, name)):
                    expect(part, kind, f"{name}[{k}]")
            settle(self, base_mva=positive(self.base_mva, "base_mva"))
            flag(self.dc, "dc")
            if not self.buses:
                raise InputError("there must be at least one bus")
            for unit, count in Counter(g.unit for g in self.generators).items():
                if count > 1:
                    raise InputError(f"unit {unit} has {count} generators")
            if self.load < 0:
                raise InputError(
                    f"the loads add up to {self.load:g} MW, and a demand cannot be negative; "
                    "state the injections as units"
                )
            self._grid  # noqa: B018 (building it checks the topology)

    def __repr__(self) -> str:
        return f"<{self._description}>"

    @property
    def _description(self) -> str:
        counts = {name: len(getattr(self, name)) for name in ("buses", "branches")}
        if not self.dc:
            counts |= {name: n for name in ("taps", "shunts") if (n := len(getattr(self, name)))}
        sizes = ", ".join(f"{count} {name}" for name, count in counts.items())
        return f"{'DC' if self.dc else 'AC'} network of {sizes}"

    @cached_property
    def load(self) -> float:
        """The sum of the buses' loads in MW: the demand at which they stand as declared."""
        return math.fsum(bus.p_load for bus in self.buses)

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self)

    def replace(self, **changes: Any) -> Network:
        """The same network with other values, such as `dc=True` or `taps=[]`."""
        for key in changes:
            if key not in self.__dataclass_fields__:
                raise unknown_name("field", key, self.__dataclass_fields__)
        return replace(self, **changes)

    def _for_units(self, names: Sequence[str]) -> Network:
        """With the generators in the order of the units, so that one index serves both."""
        by_unit = {generator.unit: generator for generator in self.generators}
        if list(by_unit) == list(names):
            return self
        with located("network: generators"):
            for name in sorted(by_unit.keys() - set(names))[:1]:
                raise unknown_name("unit", name, names)
            for name in names:
                if name not in by_unit:
                    raise InputError(f"none connects unit {name} to a bus")
        return replace(self, generators=[by_unit[name] for name in names])
