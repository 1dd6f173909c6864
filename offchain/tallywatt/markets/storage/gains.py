"""`gains-split`: each member pays what its own battery and the grid would cost, less a share of the gain.

The promise is that a member's bills, summed from the first period, never pass its bills alone.
`State.carry` holds what the member has saved so far. A battery may close emptier than it would alone
only while that saving covers a reserve: the most that the missing energy can later cost. Serving
one's own home never costs more than the reserve that it frees, so the plain schedule always keeps
the promise, and any other is accepted only if it does too.
"""

import numpy as np

from tallywatt.markets.storage.batteries import serve_own_homes
from tallywatt.markets.storage.dispatch import Dispatch
from tallywatt.markets.storage.market import Market
from tallywatt.markets.storage.portions import apportion, fill
from tallywatt.markets.storage.pricing import Pricing
from tallywatt.model.units import MILLION, WH_PER_KWH, Flags, Floats, Ints


class GainsSplit(Pricing):
    """Every weight comes from the inputs, so the choice among optimal schedules cannot shift the split."""

    def __init__(self, market: Market) -> None:
        super().__init__(market)
        inputs = market.inputs
        self._own = serve_own_homes(market, trade=False)
        self._own_cost = self._own.grid_cost(market)
        self._allowed = self.alone.cost + market.opening.carry
        highest = max(inputs.highest_price, int(inputs.import_price.max()), int(market.release_price.max()))
        self._reserve_per_wh = -(-highest // WH_PER_KWH)
        self._mwh_per_wh = np.maximum(market.fleet.efficiency_ppm // 1000, 1)

        spread = np.maximum(inputs.import_price - market.release_price, 0)
        stakes = (np.abs(self.plain.p2p_wh) * spread).sum(axis=1) // WH_PER_KWH
        self._trade_shares = apportion(
            np.maximum(self._gains(self.plain).sum(), 0), stakes + (stakes == 0).all()
        )

    def _value(self, charge_mwh: Ints) -> Ints:
        return charge_mwh // 1000 * self.market.stored_worth // WH_PER_KWH

    def _before_gain(self, dispatch: Dispatch) -> Ints:
        return self._own_cost + self._value(dispatch.closing_mwh) - self._value(self._own.closing_mwh)

    def _gains(self, dispatch: Dispatch) -> Ints:
        return self._before_gain(dispatch) - dispatch.grid_cost(self.market)

    def _least_shares(self, dispatch: Dispatch) -> Ints:
        """The part of the gain that each member needs for its saving to cover its reserve."""
        missing_wh = -(np.minimum(dispatch.closing_mwh - self.alone.closing_mwh, 0) // self._mwh_per_wh)
        reserve: Ints = missing_wh * self._reserve_per_wh
        return np.maximum(self._before_gain(dispatch) + reserve - self._allowed, 0)

    def _inherited(self) -> Ints:
        """What opening with another charge than alone saves (+) or costs (-), beyond its price."""
        opening = self.market.opening
        own = self._own_cost + self._value(opening.charge_mwh) - self._value(self._own.closing_mwh)
        alone = self.alone.cost + self._value(opening.alone_charge_mwh) - self._value(self.alone.closing_mwh)
        return alone - own

    def bills(self, dispatch: Dispatch) -> Ints:
        market = self.market
        if not market.connected:
            return dispatch.grid_cost(market)
        gain, least = self._gains(dispatch).sum(), self._least_shares(dispatch)
        inherited = self._inherited()
        shares = fill(gain, [least, np.maximum(self._trade_shares - least, 0), np.maximum(-inherited, 0)])
        shares += self._storage_shares(gain - shares.sum(), np.maximum(inherited, 0))
        return self._before_gain(dispatch) - shares

    def _storage_shares(self, gain: Ints, windfalls: Ints) -> Ints:
        """Half goes by use of the grid and half by battery capacity.

        What a member saves with energy that an earlier schedule left in its battery counts towards its share.
        """
        total = gain + windfalls.sum()
        due = apportion(total // 2, np.abs(self.plain.outside_wh).sum(axis=1))
        due += apportion(total - due.sum(), self.market.fleet.capacity_wh * self.market.has_battery)
        return apportion(gain, np.maximum(due - windfalls, 0))

    def compensation(self, dispatch: Dispatch) -> Ints:
        return self._value(self.standalone.closing_mwh) - self._value(dispatch.closing_mwh)

    def closing_range_mwh(self) -> tuple[Floats, Floats]:
        """The charges at which a member's saving and its share of the trade gain keep the promise."""
        empty, full = super().closing_range_mwh()
        own, alone = self._own.closing_mwh, self.alone.closing_mwh
        spare = self._allowed - self._own_cost + self._trade_shares
        worth, reserve = self.market.stored_worth / MILLION, self._reserve_per_wh / self._mwh_per_wh
        least = np.divide(
            reserve * alone - worth * own - spare, reserve - worth, empty, where=reserve > worth
        )
        most = own + np.divide(np.maximum(spare, 0), worth, full.copy(), where=worth > 0)
        return np.clip(least, 0, np.minimum(own, full)), np.minimum(most, full)

    def range_penalty(self, dispatch: Dispatch) -> int:
        return int(np.maximum(self._least_shares(dispatch) - self._trade_shares, 0).sum())

    def _pooled(self, amounts: Ints) -> Ints:
        """Members who exchange no energy exchange no money either."""
        return np.full_like(amounts, amounts.sum()) if self.market.connected else amounts

    def unprotected(self, dispatch: Dispatch) -> Flags:
        # The plain schedule falls short only after the tariff has risen above an earlier period's bound.
        short, unavoidable = (
            self._pooled(self._least_shares(each) - self._gains(each)) for each in (dispatch, self.plain)
        )
        return (self._pooled(self._gains(dispatch)) < 0) | (short > np.maximum(unavoidable, 0))
