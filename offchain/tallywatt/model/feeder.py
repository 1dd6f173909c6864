"""A low-voltage feeder as plain data, so that it travels in a period's signed inputs."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from pydantic import Field

from tallywatt.model.member import Member
from tallywatt.model.record import Record

Phase: TypeAlias = Literal["A", "B", "C", "ABC"]

TERMINALS = {
    "source": ("node",),
    "shunt": ("node",),
    "transformer": ("from_node", "to_node"),
    "link": ("from_node", "to_node"),
    "asym_line": ("from_node", "to_node"),
    "generic_branch": ("from_node", "to_node"),
    "three_winding_transformer": ("node_1", "node_2", "node_3"),
}
"""The kinds of device, and what power-grid-model calls the buses of each."""


class Bus(NamedTuple):
    name: str
    rated_v: float
    """Between phases."""


class Connection(NamedTuple):
    """Where a home meets the feeder."""

    bus: str
    phase: Phase


class Cable(Record):
    """Positive- and zero-sequence constants in ohms and farads: per km, or in all for a line of no length."""

    r1: float
    x1: float
    r0: float
    x0: float
    c1: float = 0.0
    c0: float = 0.0
    tan1: float = 0.0
    tan0: float = 0.0
    rating_a: float | None = Field(default=None, gt=0)


class Line(NamedTuple):
    """A tuple, because a feeder has hundreds and each period stores them."""

    name: str
    from_bus: str
    to_bus: str
    cable: int
    """A position in the feeder's cables."""
    length_m: float | None


class Device(Record):
    """Anything but a line, with the attributes that power-grid-model gives its kind, in SI units."""

    kind: str
    name: str
    buses: tuple[str, ...]
    attributes: dict[str, int | float]

    def __hash__(self) -> int:
        return hash((self.kind, self.name))


class Feeder(Record):
    """The network that the grid check and nearest-peer matching use. Only members load it."""

    buses: tuple[Bus, ...]
    cables: tuple[Cable, ...]
    lines: tuple[Line, ...]
    devices: tuple[Device, ...]
    load_points: tuple[Connection, ...] = ()
    """Where the feeder's own files have homes."""

    def connections(self, members: Sequence[Member]) -> list[Connection]:
        """Each member's bus and phase.

        Members with no bus take the load points in turn. One with no phase takes that of the load point
        at its bus, or else all three.
        """
        phase_at = dict(reversed(self.load_points))
        found = []
        for index, member in enumerate(members):
            if member.bus is None:
                bus, phase = self.load_points[index % len(self.load_points)]
            else:
                bus, phase = member.bus, phase_at.get(member.bus, "ABC")
            found.append(Connection(bus, member.phase or phase))
        return found

    def supplied_buses(self) -> set[str]:
        """The buses that have a path to a source."""
        neighbours: dict[str, list[str]] = defaultdict(list)
        ends = [(line.from_bus, line.to_bus) for line in self.lines]
        for buses in [*ends, *(device.buses for device in self.devices)]:
            for bus in buses:
                neighbours[bus].extend(buses)
        waiting = [device.buses[0] for device in self.devices if device.kind == "source"]
        reached = set()
        while waiting:
            if (bus := waiting.pop()) not in reached:
                reached.add(bus)
                waiting.extend(neighbours[bus])
        return reached
