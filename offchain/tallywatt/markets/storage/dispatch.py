"""The cheapest trades and grid exchange for given battery flows, in whole Wh.

Batteries are all that links one slot to the next. Once their flows are fixed, each slot is a merit
order with two prices, so the rest of the schedule follows without a solver and without a choice.
"""

from dataclasses import dataclass

import numpy as np

from tallywatt.markets.alone import energy_cost
from tallywatt.markets.storage.market import Market
from tallywatt.markets.storage.portions import apportion, fill
from tallywatt.model.clearing import Schedule
from tallywatt.model.units import MILLION, Ints


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A whole schedule, members x slots, with the signs of `Schedule`."""

    battery_wh: Ints
    p2p_wh: Ints
    outside_wh: Ints
    """Imported if positive; otherwise exported or curtailed."""
    closing_mwh: Ints

    def grid_cost(self, market: Market) -> Ints:
        return energy_cost(self.outside_wh, market.inputs.import_price, market.release_price)

    def as_schedule(self, market: Market) -> Schedule:
        spill_wh = np.minimum(self.outside_wh, 0) * (market.release_price == 0)
        columns = (self.battery_wh, self.p2p_wh, self.outside_wh - spill_wh, spill_wh)
        return Schedule(*(column.astype(np.float64) for column in columns))


class MeritOrder:
    """What each home can send and receive in each slot, in three tiers.

    The first tier must be traded, because it lies beyond what the home may import or release. The
    second is the cheaper energy to send, or the dearer to replace, and the third is the rest.
    """

    def __init__(self, market: Market, battery_wh: Ints) -> None:
        self._market, self._battery_wh = market, battery_wh
        self._hub_wh = battery_wh * market.is_hub[:, None]
        self._hub_in = np.maximum(self._hub_wh, 0).sum(axis=0)
        self._hub_out = np.maximum(-self._hub_wh, 0).sum(axis=0)

        residual = market.inputs.net_wh + battery_wh - self._hub_wh
        imported = np.clip(residual, 0, market.import_limit_wh)
        released = np.clip(-residual, 0, market.release_limit_wh)
        beyond = residual - imported + released
        self._sends = self._tiers(-beyond, released, market.import_limit_wh - imported)
        self._takes = self._tiers(beyond, imported, market.release_limit_wh - released)

    def _tiers(self, forced: Ints, better: Ints, worse: Ints) -> Ints:
        swap = self._market.inverted
        return np.stack([np.maximum(forced, 0), np.where(swap, worse, better), np.where(swap, better, worse)])

    def _delivered(self, sent_wh: Ints) -> Ints:
        return (sent_wh * self._market.delivered_ppm + MILLION // 2) // MILLION

    def _needed_for(self, delivered_wh: Ints) -> Ints:
        """The least that must be sent for so much to arrive."""
        return np.maximum(-((MILLION // 2 - delivered_wh * MILLION) // self._market.delivered_ppm), 0)

    def excess_wh(self) -> Ints:
        """The part of each battery's flow that has no local source, or nowhere to go. Zero if feasible."""
        trade = self._market.rules.trade
        can_send = self._sends.sum(axis=(0, 1)) - self._hub_in
        can_take = self._takes.sum(axis=(0, 1)) - self._hub_out
        supplied = self._hub_out + trade * self._delivered(np.maximum(can_send, 0))
        absorbed = self._hub_in + trade * (self._needed_for(np.maximum(can_take, 0) + 1) - 1)
        charging = _beyond(self._takes[0], supplied, np.maximum(self._hub_wh, 0), can_send)
        discharging = _beyond(self._sends[0], absorbed, np.maximum(-self._hub_wh, 0), can_take)
        return charging - discharging

    def dispatch(self, closing_mwh: Ints, *, trade: bool) -> Dispatch:
        """Trade what must be traded, and then whatever saves more than the network loses."""
        market = self._market
        prices = market.inputs.import_price, market.release_price
        pays = np.maximum(*prices) * market.delivered_ppm > np.minimum(*prices) * MILLION
        offers = self._sends.sum(axis=1).cumsum(axis=0) - self._hub_in
        bids = self._needed_for(self._takes.sum(axis=1).cumsum(axis=0) - self._hub_out)
        traded = np.maximum(np.maximum(offers[0], bids[0]), np.minimum(offers[1], bids[1]) * (pays & trade))
        sent = fill(traded + self._hub_in, self._sends)
        received = fill(self._delivered(traded) + self._hub_out, self._takes)
        p2p_wh = received - sent + self._hub_wh
        return Dispatch(
            self._battery_wh, p2p_wh, market.inputs.net_wh + self._battery_wh - p2p_wh, closing_mwh
        )


def _beyond(forced_wh: Ints, possible_wh: Ints, hub_wh: Ints, left_by_hub_wh: Ints) -> Ints:
    """By how much the homes' forced trades, and the hub's flow, pass what the others can meet."""
    homes = apportion(np.maximum(forced_wh.sum(axis=0) - possible_wh, 0), forced_wh)
    return homes + apportion(np.maximum(-left_by_hub_wh, 0), hub_wh)
