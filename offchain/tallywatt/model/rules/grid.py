"""Settings of the grid check and of nearest-peer matching."""

from pydantic import Field

from tallywatt.model.feeder import Feeder
from tallywatt.model.record import Record


class GridRules(Record):
    """`[grid]`. Without a feeder there is no grid check."""

    feeder: Feeder | None = None
    min_voltage: float = Field(default=0.94, gt=0)
    max_voltage: float = Field(default=1.10, gt=0)


class MatchingRules(Record):
    """`[matching]`."""
