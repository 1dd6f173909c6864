"""A loaded community: its members, readings and tariffs over a span of whole local days."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import groupby
from typing import Literal, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np

from tallywatt.model.member import Member
from tallywatt.model.period import PeriodInputs
from tallywatt.model.rules import Rules
from tallywatt.model.units import Flags, Floats, Ints

PeriodLength: TypeAlias = Literal["day", "week", "month", "all"]


def midnight(day: date, timezone: str) -> int:
    """When a local day begins, in seconds since 1970."""
    return int(datetime.combine(day, time(), ZoneInfo(timezone)).timestamp())


def local_day(instant: int, timezone: str) -> date:
    return datetime.fromtimestamp(instant, ZoneInfo(timezone)).date()


def share_wh(rated_kw: float, per_unit: Floats, slot_minutes: int) -> Ints:
    """A generator share's output in each slot. Use this everywhere, so that all round alike."""
    return np.rint(rated_kw * per_unit * (slot_minutes * 1000 / 60)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Community:
    """Energy arrays are members x slots, from the start of `first_day` to the end of `last_day`.

    They are zero outside a member's time in the community.
    """

    name: str
    currency: str
    timezone: str
    slot_minutes: int
    period: PeriodLength
    first_day: date
    last_day: date
    rules: Rules
    members: tuple[Member, ...]
    demand_wh: Ints
    generation_wh: Ints
    """Metered generation plus the member's shares of the generators."""
    estimated: Flags
    import_price: Ints
    export_price: Ints
    lowest_price: int
    highest_price: int
    profiles: Mapping[str, Floats] = field(default_factory=dict)
    """Each generator's output per unit of rated power, for every slot."""
    notices: tuple[str, ...] = ()

    @property
    def start(self) -> int:
        return midnight(self.first_day, self.timezone)

    @property
    def end(self) -> int:
        return midnight(self.last_day + timedelta(1), self.timezone)

    def shares_wh(self, member: Member, slots: slice) -> Ints:
        """What a member's shares of the generators produce in each of these slots."""
        total = np.zeros_like(self.import_price[slots])
        for name, rated_kw in member.generator_kw.items():
            if rated_kw:
                total += share_wh(rated_kw, self.profiles[name][slots], self.slot_minutes)
        return total

    def membership(self, member: Member) -> Flags:
        """The slots from a member's first day to its last."""
        starts = np.arange(self.start, self.end, self.slot_minutes * 60)
        since = midnight(member.joined or self.first_day, self.timezone)
        return (starts >= since) & (
            starts < midnight((member.left or self.last_day) + timedelta(1), self.timezone)
        )

    def spans(self) -> list[tuple[date, date]]:
        """The first and last day of each period. Weeks and months are the calendar's."""

        def period_of(day: date) -> object:
            keys = {"day": day, "week": day.isocalendar()[:2], "month": (day.year, day.month), "all": None}
            return keys[self.period]

        days = (self.first_day + timedelta(n) for n in range((self.last_day - self.first_day).days + 1))
        groups = (list(group) for _, group in groupby(days, period_of))
        return [(group[0], group[-1]) for group in groups]

    def periods(self) -> Iterator[PeriodInputs]:
        return (self.inputs_for(first, last) for first, last in self.spans())

    def inputs_for(self, first: date, last: date) -> PeriodInputs:
        """One period over the given days, with everyone who was a member on any of them."""
        origin, start = self.start, midnight(first, self.timezone)
        end, step = midnight(last + timedelta(1), self.timezone), self.slot_minutes * 60
        slots = slice((start - origin) // step, (end - origin) // step)
        present = [
            index
            for index, member in enumerate(self.members)
            if (member.joined or first) <= last and (member.left or last) >= first
        ]
        return PeriodInputs(
            label=first.isoformat(),
            start=start,
            slot_minutes=self.slot_minutes,
            timezone=self.timezone,
            members=tuple(self.members[index] for index in present),
            demand_wh=self.demand_wh[present, slots],
            generation_wh=self.generation_wh[present, slots],
            estimated=self.estimated[present, slots],
            import_price=self.import_price[slots],
            export_price=self.export_price[slots],
            lowest_price=self.lowest_price,
            highest_price=self.highest_price,
            rules=self.rules,
        )
