"""What both pricing rules start from, and what each must provide."""

from abc import ABC, abstractmethod

import numpy as np

from tallywatt.markets.alone import baselines
from tallywatt.markets.storage.batteries import serve_own_homes
from tallywatt.markets.storage.dispatch import Dispatch
from tallywatt.markets.storage.market import Market
from tallywatt.model.units import Flags, Floats, Ints


class Pricing(ABC):
    """A way to divide a schedule's grid cost. By default it asks nothing of the schedule."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.alone, self.standalone = baselines(market.inputs, market.opening)
        self.plain = serve_own_homes(market, trade=market.rules.trade)
        """The schedule that needs no solver: batteries serve their own homes, and the rest is traded."""

    @abstractmethod
    def bills(self, dispatch: Dispatch) -> Ints:
        """Amounts that sum to the schedule's grid cost exactly."""

    def compensation(self, dispatch: Dispatch) -> Ints:
        return np.zeros_like(dispatch.closing_mwh)

    def closing_range_mwh(self) -> tuple[Floats, Floats]:
        """The least and the most that each battery may close with."""
        full = self.market.fleet.capacity_wh * 1000.0
        return np.zeros_like(full), full

    def range_penalty(self, dispatch: Dispatch) -> int:
        """The money that it takes to make up for closing charges outside their range."""
        return 0

    def unprotected(self, dispatch: Dispatch) -> Flags:
        """Members to whom the rule's promise cannot be kept under this schedule."""
        return np.zeros_like(self.market.is_hub)

    def notices(self, dispatch: Dispatch) -> list[str]:
        return []
