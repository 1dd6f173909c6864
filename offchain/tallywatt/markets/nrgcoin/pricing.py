"""The parameters of a period, as the whole numbers that are signed and that the chain reads."""

from collections.abc import Sequence
from math import isqrt
from typing import NamedTuple

import numpy as np

from tallywatt.markets.nrgcoin.functions import IMPROVED, LOG_QUADRATIC, ORIGINAL, Curves
from tallywatt.model.units import MILLION, WH_PER_KWH, Ints

WAD = 10**18
WAD_PER_WH = WAD // WH_PER_KWH


class Pricing(NamedTuple):
    """In the order of NrgPricing.sol. From `penalty` on, values are coins and kWh with 18 decimals."""

    coin_price: int
    """Millionths of the currency."""
    pair: int
    congestion_wh: int
    penalty: int
    reward_scale: int
    """q, p_max or k1."""
    reward_shape: int
    """a or a1; zero under `improved`."""
    charge_scale: int
    """r, q_max or k2."""
    charge_shape: int
    """a2; zero under `original` and `improved`."""

    def bills(self, minted: Ints, charged: Ints) -> Ints:
        """(charged - minted) x coin_price, halves rounding up. The product can pass 64 bits."""
        owed = (charged - minted).astype(object) * self.coin_price
        return np.array((owed + MILLION // 2) // MILLION, dtype=np.int64)

    def curves(self) -> Curves:
        band = 2 * self.congestion_wh * WAD_PER_WH if self.pair == LOG_QUADRATIC else 0
        return Curves(
            self.pair,
            self.congestion_wh,
            self.penalty / WAD,
            self.reward_scale / WAD,
            self.reward_shape / WAD,
            self.charge_scale / WAD,
            (self.charge_shape - band) / WAD,
        )


def highest_rate(pricing: Sequence[int]) -> int:
    """The steepest slope of the reward, in millionths of a coin per kWh, rounded up.

    For the four pairs it is q, p_max / B, k1 / a1 and k1 / (2 sqrt(a1)).
    """
    terms = Pricing(*pricing)
    if terms.pair == ORIGINAL:
        divisor = WAD
    elif terms.pair == IMPROVED:
        divisor = terms.congestion_wh * WAD_PER_WH
    elif terms.pair == LOG_QUADRATIC:
        divisor = terms.reward_shape
    else:
        divisor = 2 * isqrt(terms.reward_shape * WAD)
    return -(-terms.reward_scale * MILLION // divisor)
