"""Settings of the grid check and of nearest-peer matching."""

from typing import Literal

from pydantic import Field

from tallywatt.model.feeder import Feeder
from tallywatt.model.record import Record

MAX_DISTANCE_M = 100_000_000
"""More than any distance or map coordinate on Earth, and small enough for exact sums of millimetres."""


class GridRules(Record):
    """`[grid]`. Without a feeder there is no grid check."""

    feeder: Feeder | None = None
    min_voltage: float = Field(default=0.94, gt=0, le=1)
    max_voltage: float = Field(default=1.10, ge=1, le=2)
    """Per unit of a bus's rated voltage."""
    power_factor: float = Field(default=0.95, ge=0.5, le=1)
    """Of the power that a home draws, lagging. What it feeds in has no reactive part."""


class MatchingRules(Record):
    """`[matching]`. Without distances there is no matching."""

    distances: Literal["coordinates", "feeder", "matrix"] | None = None
    names: tuple[str, ...] = ()
    matrix_mm: tuple[tuple[int, ...], ...] = ()
    """From each seller to each buyer, in the order of `names`. Only a matrix needs to be stored."""
