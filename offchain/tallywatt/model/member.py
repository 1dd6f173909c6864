"""A member of the community and its equipment."""

from datetime import date
from typing import Literal

from pydantic import Field

from tallywatt.model.record import Record
from tallywatt.model.units import MILLION

MAX_BATTERY_WH = 1_000_000_000


class Battery(Record):
    """A battery by its usable capacity and one-way efficiency. Capacity 0 means none."""

    capacity_wh: int = Field(default=0, ge=0, le=MAX_BATTERY_WH)
    power_w: int = Field(default=0, ge=0, le=MAX_BATTERY_WH)
    efficiency_ppm: int = Field(default=MILLION, gt=0, le=MILLION)

    def slot_limit_wh(self, slot_minutes: int) -> int:
        """The most that can pass the terminals in one slot."""
        return self.power_w * slot_minutes // 60


class Member(Record):
    """One account in the market: a home, or the shared battery of a `pool-hub` community."""

    name: str
    battery: Battery = Battery()
    generator_kw: dict[str, float] = Field(default_factory=dict)
    is_hub: bool = False

    address: str | None = None
    joined: date | None = None
    """First local day in the community."""
    left: date | None = None
    """Last local day in the community."""

    bus: str | None = None
    phase: Literal["A", "B", "C", "ABC"] | None = None
    x: float | None = None
    y: float | None = None
    """Position in metres, for nearest-peer matching."""

    min_share: float | None = Field(default=None, ge=0, le=0.5)
    """The least part of a negotiated gain that the member accepts; 0.5 allows only equal splits."""
    reservation: float = Field(default=0.0, ge=0)
    """The least amount, in currency, for which the member signs a negotiated contract."""
    inconvenience: float | None = Field(default=None, gt=0)
    """Cost of shifting load, in currency per kWh squared. Used only for planning."""
