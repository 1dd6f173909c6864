"""Distances along the feeder's cables."""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from tallywatt.model.feeder import Feeder
from tallywatt.model.units import Ints


@lru_cache(maxsize=1)  # One period after another has the same feeder and members.
def cable_distances_mm(feeder: Feeder, buses: tuple[str, ...]) -> Ints:
    """The shortest way between each two buses. Only lines have a length."""
    neighbours: dict[str, list[tuple[str, int]]] = defaultdict(list)
    ways = [((line.from_bus, line.to_bus), round((line.length_m or 0) * 1000)) for line in feeder.lines]
    for ends, length in [*ways, *((device.buses, 0) for device in feeder.devices)]:
        for bus in ends:
            neighbours[bus] += [(other, length) for other in ends if other != bus]
    reach = {bus: _distances_from(bus, neighbours) for bus in set(buses)}
    return np.array([[reach[start][end] for end in buses] for start in buses], dtype=np.int64)


def _distances_from(start: str, neighbours: Mapping[str, list[tuple[str, int]]]) -> dict[str, int]:
    found: dict[str, int] = {}
    waiting = [(0, start)]
    while waiting:
        distance, bus = heapq.heappop(waiting)
        if bus not in found:
            found[bus] = distance
            for other, length in neighbours[bus]:
                if other not in found:
                    heapq.heappush(waiting, (distance + length, other))
    return found
