"""The grid check: may a contract change what some homes draw and feed in?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tallywatt.grid.flow import PowerFlow
from tallywatt.grid.reduction import reduce_feeder
from tallywatt.model.period import PeriodInputs
from tallywatt.model.units import Flags, Floats, Ints

Kind: TypeAlias = Literal[
    "overvoltage", "undervoltage", "line overload", "transformer overload", "no convergence"
]
Levels: TypeAlias = NDArray[np.int32]

# Voltages and loadings are compared in whole steps of 0.0001 per unit. Machines differ some eight
# digits further down, so they reach the same decisions.
_STEPS_PER_UNIT = 10_000
_SLOTS_PER_BATCH = 512
_PROBE_W = 4096
_RISKY_STEPS = 0.25


@dataclass(frozen=True)
class Violation:
    """A limit that is broken in one slot, where it is broken most."""

    kind: Kind
    element: str
    """The name of the bus, line or transformer; `feeder` for a flow that does not converge."""
    slot: int
    phase: str = ""
    level: float = 0.0
    """Per unit of the bus's rated voltage, or of the branch's rating."""

    def describe(self) -> str:
        if self.kind == "no convergence":
            return "the power flow does not converge"
        if self.kind in ("overvoltage", "undervoltage"):
            return f"{self.kind} at bus {self.element}, phase {self.phase}: {self.level:.4f} pu"
        return f"{self.kind} on {self.element}, phase {self.phase}: {self.level:.2%} of its rating"


class GridCheck:
    """The feeder's state over a period, which accepted changes move on.

    `exchange_wh` is members x slots: what each home physically draws (positive) or feeds in.
    """

    def __init__(self, inputs: PeriodInputs, exchange_wh: Floats) -> None:
        rules = inputs.rules.grid
        if rules.feeder is None:
            raise ValueError("a grid check needs a feeder")
        connections = rules.feeder.connections(inputs.members)
        load_buses = {bus: index for index, bus in enumerate(dict.fromkeys(bus for bus, _ in connections))}
        homes = [*load_buses, *(point.bus for point in rules.feeder.load_points)]
        self._flow = PowerFlow(reduce_feeder(rules.feeder, homes), list(load_buses))
        self._bus_of = [load_buses[bus] for bus, _ in connections]
        self._thirds = np.array(
            [[3 // len(phase) * (letter in phase) for letter in "ABC"] for _, phase in connections]
        )
        self._slots_per_hour = 60 / inputs.slot_minutes
        self._var_per_w = math.sqrt(1 - rules.power_factor * rules.power_factor) / rules.power_factor

        # One column for each bus and phase, then one for each rated branch and phase.
        counts = (3 * len(self._flow.buses), 3 * len(self._flow.branches))
        self._lowest = np.repeat(_in_steps(np.array([rules.min_voltage, 0.0])), counts)
        self._highest = np.repeat(_in_steps(np.array([rules.max_voltage, 1.0])), counts)

        self._power_w = self._in_watts(exchange_wh)
        self._loads = np.zeros((2, inputs.slots, len(load_buses), 3), dtype=np.int64)
        """Net and drawn power at each load bus, in thirds of a W so that sums are exact in any order."""
        self._add(self._loads, range(len(connections)), self._power_w, 1)
        self._levels = np.empty((inputs.slots, sum(counts)), dtype=np.int32)
        found: list[Violation] = []
        for first in range(0, inputs.slots, _SLOTS_PER_BATCH):
            batch = slice(first, first + _SLOTS_PER_BATCH)
            self._levels[batch], converged = self._solve(self._loads[:, batch])
            found += self._standing(first, converged)
        self.existing = tuple(found)
        """The violations before any change: in each slot, the worst of each kind."""
        self._refusing: dict[bytes, tuple[Levels, Flags]] = {}
        """Flows that led to a refusal. A member's next contracts often ask the same of that slot."""

    def try_change(self, members: Sequence[int], exchange_wh: Floats) -> Violation | None:
        """Adopt new rows for these members, unless that causes or worsens a violation, which is returned."""
        before, after = self._power_w[list(members)], self._in_watts(exchange_wh)
        accepted = []
        for slots in self._batches(members, after - before):
            loads = self._loads[:, slots]
            self._add(loads, members, before[:, slots], -1)
            self._add(loads, members, after[:, slots], 1)
            key = blake2b(loads.tobytes()).digest() if len(slots) == 1 else b""
            levels, converged = self._refusing.get(key) or self._solve(loads)
            if violation := self._worsened(slots, levels, converged):
                if key:
                    self._refusing[key] = levels, converged
                return violation
            accepted.append((slots, loads, levels))
        for slots, loads, levels in accepted:
            self._loads[:, slots], self._levels[slots] = loads, levels
        self._power_w[list(members)] = after
        return None

    def _in_watts(self, exchange_wh: Floats) -> Ints:
        return np.array(np.rint(exchange_wh * self._slots_per_hour), dtype=np.int64)

    def _add(self, loads: Ints, members: Sequence[int], power_w: Ints, sign: int) -> None:
        for member, row in zip(members, power_w, strict=True):
            thirds = row[:, None] * self._thirds[member]
            loads[0, :, self._bus_of[member]] += sign * thirds
            loads[1, :, self._bus_of[member]] += sign * np.maximum(thirds, 0)

    def _batches(self, members: Sequence[int], change_w: Ints) -> Iterator[Ints]:
        """The slots that change. A likely refusal goes first and alone; the guess decides nothing."""
        slots = np.flatnonzero(change_w.any(axis=0))
        if not len(slots):
            return
        levels = self._levels[slots]
        # Whole numbers, so the product is exact in any order.
        guess = change_w[:, slots].T @ self._pull[list(members)] / _PROBE_W
        over = guess - np.maximum(self._highest - levels, 0)
        under = -guess - np.maximum(levels - self._lowest, 0)
        risk = np.maximum(over, under).max(axis=1)
        slots = slots[np.argsort(-risk, kind="stable")]
        first, size = 0, 1 if risk.max() > _RISKY_STEPS else _SLOTS_PER_BATCH
        while first < len(slots):
            yield slots[first : first + size]
            first, size = first + size, min(32 * size, _SLOTS_PER_BATCH)

    @cached_property
    def _pull(self) -> Floats:
        """Members x columns: how many steps each voltage moves when a home alone draws the probe."""
        places = [(bus, *thirds) for bus, thirds in zip(self._bus_of, self._thirds.tolist(), strict=True)]
        row_of = {place: row for row, place in enumerate(dict.fromkeys(places), 1)}
        loads = np.zeros((2, len(row_of) + 1, *self._loads.shape[2:]), dtype=np.int64)
        for (bus, *thirds), row in row_of.items():
            loads[0, row, bus] = np.multiply(thirds, _PROBE_W)
        levels, _ = self._solve(loads)
        pull: Floats = (levels[[row_of[place] for place in places]] - levels[0]).astype(np.float64)
        pull[:, 3 * len(self._flow.buses) :] = 0
        return pull

    def _solve(self, loads: Ints) -> tuple[Levels, Flags]:
        """Each column's level. An unsolved slot is put within limits, so it excuses no later violation."""
        net, drawn = (np.ascontiguousarray(part) / 3 for part in loads)
        flow = self._flow.solve(net, drawn * self._var_per_w)
        values = np.concatenate([flow.voltage_pu, flow.loading], axis=1).reshape(len(net), -1)
        values[~flow.converged] = 1.0
        return _in_steps(values), flow.converged

    def _worsened(self, slots: Ints, levels: Levels, converged: Flags) -> Violation | None:
        base = self._levels[slots]
        worse = (levels > np.maximum(base, self._highest)) | (levels < np.minimum(base, self._lowest))
        refused = worse.any(axis=1) | ~converged
        if not refused.any():
            return None
        row = int(refused.argmax())
        if not converged[row]:
            return Violation("no convergence", "feeder", int(slots[row]))
        column = int((np.abs(self._excess(levels[row])) * worse[row]).argmax())
        return self._violation(int(slots[row]), column, int(levels[row, column]))

    def _excess(self, levels: Levels) -> Levels:
        """Steps above the upper limit, or (negative) below the lower."""
        excess: Levels = levels - np.minimum(np.maximum(levels, self._lowest), self._highest)
        return excess

    def _standing(self, first: int, converged: Flags) -> Iterator[Violation]:
        buses = 3 * len(self._flow.buses)
        is_line = np.repeat([kind.endswith("line") for kind, _ in self._flow.branches], 3).astype(bool)
        groups = [np.arange(buses), buses + np.flatnonzero(is_line), buses + np.flatnonzero(~is_line)]
        for slot, solved in enumerate(converged, first):
            excess = self._excess(self._levels[slot])
            if not solved:
                yield Violation("no convergence", "feeder", slot)
            elif excess.any():
                for columns, sign in ((groups[0], 1), (groups[0], -1), (groups[1], 1), (groups[2], 1)):
                    if (beyond := sign * excess[columns]).max(initial=0) > 0:
                        column = int(columns[beyond.argmax()])
                        yield self._violation(slot, column, int(self._levels[slot, column]))

    def _violation(self, slot: int, column: int, steps: int) -> Violation:
        level = steps / _STEPS_PER_UNIT
        element, phase = column // 3, "ABC"[column % 3]
        if element < len(self._flow.buses):
            kind: Kind = "overvoltage" if steps > self._highest[column] else "undervoltage"
            return Violation(kind, self._flow.buses[element], slot, phase, level)
        component, name = self._flow.branches[element - len(self._flow.buses)]
        kind = "line overload" if component.endswith("line") else "transformer overload"
        return Violation(kind, name, slot, phase, level)


def _in_steps(per_unit: Floats) -> Levels:
    return np.array(np.rint(np.minimum(per_unit * _STEPS_PER_UNIT, 2**30)), dtype=np.int32)
