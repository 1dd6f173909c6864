"""Settings of the storage markets."""

from typing import Literal

from pydantic import Field

from tallywatt.model.member import MAX_BATTERY_WH
from tallywatt.model.record import Record
from tallywatt.model.units import WH_PER_KWH


class HubRules(Record):
    """`[storage_market.hub]`: the shared battery of `pool-hub`."""

    battery_kwh: float = Field(ge=0, le=MAX_BATTERY_WH // WH_PER_KWH)
    battery_kw: float = Field(ge=0, le=MAX_BATTERY_WH // WH_PER_KWH)
    battery_efficiency: float = Field(default=0.95, ge=0.001, le=1)
    owner: str = "the community"
    address: str | None = None
    private_batteries: bool = False
    """Keep the homes' own batteries in the market beside the hub."""


class StorageRules(Record):
    """`[storage_market]`."""

    loss: float = Field(default=0.0, ge=0, lt=1)
    """The part of a sale between homes that the network loses."""
    pricing: Literal["gains-split", "shadow"] = "gains-split"
    trade: bool = True
    storage: bool = True
    time_limit: float = Field(default=600.0, gt=0)
    """Seconds that the solver may spend on one period."""
    hub: HubRules | None = None
