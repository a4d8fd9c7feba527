"""A transmission network as one part of a problem: its declaration, its state and its audit."""

from eedmodel.model.network.declaration import Network
from eedmodel.model.network.parts import Branch, Bus, Generator, Shunt, Tap
from eedmodel.model.network.point import OperatingPoint

__all__ = ["Branch", "Bus", "Generator", "Network", "OperatingPoint", "Shunt", "Tap"]
