"""One period as a storage market sees it: the batteries in play, and what each home may do."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from tallywatt.assets.battery import Fleet
from tallywatt.errors import InputError
from tallywatt.model.community import local_day, midnight
from tallywatt.model.member import Battery, Member
from tallywatt.model.period import PeriodInputs, State
from tallywatt.model.rules.storage import StorageRules
from tallywatt.model.units import MILLION, Flags, Ints


@dataclass(frozen=True, eq=False)
class Market:
    """A period's inputs and opening state, without the batteries that the design leaves out."""

    inputs: PeriodInputs
    opening: State
    is_hub: Flags
    left_out: int
    """How many private batteries the design leaves out."""

    @classmethod
    def of(cls, inputs: PeriodInputs, opening: State, with_hub: bool) -> "Market":
        rules = inputs.rules.storage_market
        is_hub = np.array([with_hub and member.is_hub for member in inputs.members])
        if with_hub and is_hub.sum() != 1:
            raise InputError.at(
                "storage_market.hub",
                "pool-hub needs one shared battery",
                "Add [storage_market.hub] with battery_kwh and battery_kw",
            )
        private = not with_hub or (rules.hub is not None and rules.hub.private_batteries)
        kept = [rules.storage and (with_hub if member.is_hub else private) for member in inputs.members]
        pairs = list(zip(inputs.members, kept, strict=True))
        members = tuple(member if keep else _without_battery(member) for member, keep in pairs)
        left_out = sum(bool(m.battery.capacity_wh) for m, keep in pairs if not keep and not m.is_hub)
        opening = State(opening.charge_mwh * kept, opening.alone_charge_mwh * kept, opening.carry)
        return cls(replace(inputs, members=members), opening, is_hub, left_out)

    @property
    def rules(self) -> StorageRules:
        return self.inputs.rules.storage_market

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet.of(self.inputs.members, self.inputs.slot_minutes)

    @cached_property
    def has_battery(self) -> Flags:
        return (self.fleet.capacity_wh > 0) & (self.fleet.limit_wh > 0)

    @cached_property
    def flow_limit_wh(self) -> Ints:
        """Eqs. 8-9 for each member and slot. A battery is in the market only while its owner is."""
        inputs = self.inputs
        starts, limit = inputs.slot_starts, self.fleet.limit_wh * self.has_battery
        limits = np.repeat(limit[:, None], inputs.slots, axis=1)
        first, last = (local_day(instant, inputs.timezone) for instant in (inputs.start, inputs.end - 1))
        for row, member in zip(limits, inputs.members, strict=True):
            if member.joined and member.joined > first:
                row[starts < midnight(member.joined, inputs.timezone)] = 0
            if member.left and member.left < last:
                row[starts >= midnight(member.left + timedelta(1), inputs.timezone)] = 0
        return limits

    @property
    def connected(self) -> bool:
        """Whether energy can pass between members at all, directly or through the hub."""
        return self.rules.trade or bool((self.is_hub & self.has_battery).any())

    @property
    def delivered_ppm(self) -> int:
        """The part of a sale between homes that arrives (psi in Eq. 3)."""
        return max(round((1 - self.rules.loss) * MILLION), 1)

    @cached_property
    def release_price(self) -> Ints:
        """What unused energy earns: it is exported at a price above zero, and otherwise curtailed."""
        return np.maximum(self.inputs.export_price, 0)

    @cached_property
    def inverted(self) -> Flags:
        """Slots in which it would pay to import energy only to export or curtail it."""
        return self.inputs.import_price < self.release_price

    @cached_property
    def import_limit_wh(self) -> Ints:
        """A home imports at most its demand, and in an inverted slot at most its deficit."""
        return np.where(self.inverted, np.maximum(self.inputs.net_wh, 0), self.inputs.demand_wh)

    @cached_property
    def release_limit_wh(self) -> Ints:
        """A home releases at most its generation, and in an inverted slot at most its surplus.

        In other slots with an export price it may also export from its battery.
        """
        battery_wh = self.flow_limit_wh * np.outer(~self.is_hub, self.release_price > 0)
        surplus_wh = np.maximum(-self.inputs.net_wh, 0)
        return np.where(self.inverted, surplus_wh, self.inputs.generation_wh + battery_wh)

    @cached_property
    def price_scale(self) -> int:
        """A typical price of the period, against which tie-breaks and tolerances are set."""
        prices = np.maximum(np.abs(self.inputs.import_price), self.release_price)
        return max(int(prices.sum()) // len(prices), 1)

    @cached_property
    def stored_worth(self) -> Ints:
        """The price of a kWh left in each battery at the end of the period.

        It is 1% above what storing costs in lost exports, so that surplus is kept for tomorrow, but
        1% below what the kWh saves in imports, so that today's demand comes first.
        """
        export, import_ = (
            max(int(np.sort(prices)[len(prices) // 2]), 0)
            for prices in (self.inputs.export_price, self.inputs.import_price)
        )
        efficiency = self.fleet.efficiency_ppm
        saved = import_ * self.delivered_ppm // MILLION * efficiency // MILLION
        return np.minimum(export * 1_010_000 // efficiency, saved * 99 // 100)

    def place(self, member: int, slot: int) -> str:
        """A member and slot, as an error names them."""
        start = datetime.fromtimestamp(int(self.inputs.slot_starts[slot]), ZoneInfo(self.inputs.timezone))
        return f"{self.inputs.names[member]}, slot {slot} ({start.isoformat(timespec='minutes')})"


def _without_battery(member: Member) -> Member:
    return member.model_copy(update={"battery": Battery()})
