"""What a market is given: one period's inputs and the state that it opens with."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tallywatt.model.member import Member
from tallywatt.model.rules import Rules
from tallywatt.model.units import Flags, Ints

RULES_VERSION = 1
"""Raise this when a change to a market alters a result, and keep the old behaviour for old versions."""


@dataclass(frozen=True, eq=False)
class PeriodInputs:
    """Everything that the meter authority signs. Energy arrays are members x slots."""

    label: str
    """The period's first local day, in ISO 8601."""
    start: int
    """Seconds since 1970, UTC."""
    slot_minutes: int
    timezone: str
    members: tuple[Member, ...]
    demand_wh: Ints
    generation_wh: Ints
    estimated: Flags
    import_price: Ints
    export_price: Ints
    lowest_price: int
    highest_price: int
    """Bounds on both tariffs over the whole run, which limit what stored energy can later be worth."""
    rules: Rules
    rules_version: int = RULES_VERSION

    @property
    def slots(self) -> int:
        return len(self.import_price)

    @property
    def end(self) -> int:
        return self.start + self.slots * self.slot_minutes * 60

    @property
    def slot_starts(self) -> Ints:
        return np.arange(self.start, self.end, self.slot_minutes * 60, dtype=np.int64)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(member.name for member in self.members)

    @cached_property
    def net_wh(self) -> Ints:
        """Demand less generation, before any battery."""
        return self.demand_wh - self.generation_wh


@dataclass(frozen=True, eq=False)
class State:
    """What one period hands to the next, with an entry for each member."""

    charge_mwh: Ints
    """Stored energy in thousandths of a Wh."""
    alone_charge_mwh: Ints
    """What would be stored had the member never traded."""
    carry: Ints
    """A running amount that a mechanism may keep for a member, in a unit of its own; otherwise zero."""

    @classmethod
    def empty(cls, members: int) -> "State":
        return cls(*np.zeros((3, members), dtype=np.int64))

    def as_table(self) -> Ints:
        """Rows that `State(*table)` reads back."""
        return np.stack([self.charge_mwh, self.alone_charge_mwh, self.carry])
