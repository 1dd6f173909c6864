"""Settings of the storage markets."""

from typing import Literal

from pydantic import Field

from tallywatt.model.record import Record


class HubRules(Record):
    """`[storage_market.hub]`: the shared battery of `pool-hub`."""

    battery_kwh: float = Field(ge=0)
    battery_kw: float = Field(ge=0)
    battery_efficiency: float = Field(default=0.95, gt=0, le=1)
    owner: str = "the community"
    address: str | None = None


class StorageRules(Record):
    """`[storage_market]`."""

    loss: float = Field(default=0.0, ge=0, lt=1)
    pricing: Literal["gains-split", "shadow"] = "gains-split"
    trade: bool = True
    storage: bool = True
    hub: HubRules | None = None
