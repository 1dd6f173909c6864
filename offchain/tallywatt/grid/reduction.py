"""A smaller network with the same power flow.

A line without capacitance carries one current from end to end. So a spur with nothing on it carries none,
and two lines that meet at an otherwise bare bus act as one with the sum of their impedances.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from tallywatt.model.feeder import Bus, Cable, Device, Feeder, Line


@dataclass(frozen=True)
class Section:
    """Lines in series. It has the name and rating of the weakest, and its constants are totals."""

    name: str
    ends: tuple[str, str]
    cable: Cable

    def far_end(self, bus: str) -> str:
        return self.ends[self.ends[0] == bus]


@dataclass(frozen=True)
class Network:
    """What the power flow is run on. Everything keeps the name that it has in the feeder."""

    buses: tuple[Bus, ...]
    sections: tuple[Section, ...]
    devices: tuple[Device, ...]


def reduce_feeder(feeder: Feeder, keep: Iterable[str]) -> Network:
    """The supplied part of the feeder, without the buses that change nothing and are not in `keep`."""
    supplied = feeder.supplied_buses()
    devices = tuple(device for device in feeder.devices if device.buses[0] in supplied)
    sections = dict(enumerate(_section(feeder, line) for line in feeder.lines if line.from_bus in supplied))
    needed = {*keep, *(bus for device in devices for bus in device.buses)}
    touching: dict[str, set[int]] = {bus.name: set() for bus in feeder.buses if bus.name in supplied}
    for key, section in sections.items():
        for bus in section.ends:
            touching[bus].add(key)
        if section.cable.c1 or section.cable.c0:
            needed.update(section.ends)

    waiting = list(touching)
    while waiting:
        bus = waiting.pop()
        if bus in needed or bus not in touching or len(touching[bus]) > 2:
            continue
        keys = sorted(touching.pop(bus))
        removed = [sections.pop(key) for key in keys]
        ends = [section.far_end(bus) for section in removed]
        for key, end in zip(keys, ends, strict=True):
            touching[end].remove(key)
        if len(set(ends)) == 2:
            sections[keys[0]] = _in_series(removed[0], removed[1], (ends[0], ends[1]))
            for end in ends:
                touching[end].add(keys[0])
        else:
            waiting.extend(ends)
    buses = tuple(bus for bus in feeder.buses if bus.name in touching)
    return Network(buses, tuple(sections[key] for key in sorted(sections)), devices)


def _section(feeder: Feeder, line: Line) -> Section:
    cable = feeder.cables[line.cable]
    km = 1.0 if line.length_m is None else line.length_m / 1000
    totals = {name: getattr(cable, name) * km for name in ("r1", "x1", "r0", "x0", "c1", "c0")}
    return Section(line.name, (line.from_bus, line.to_bus), cable.model_copy(update=totals))


def _in_series(first: Section, second: Section, ends: tuple[str, str]) -> Section:
    weakest = min(first, second, key=lambda section: section.cable.rating_a or float("inf"))
    sums = {
        name: getattr(first.cable, name) + getattr(second.cable, name) for name in ("r1", "x1", "r0", "x0")
    }
    return Section(weakest.name, ends, weakest.cable.model_copy(update=sums))
