"""The NRGcoin paper's formulas as printed, in 60 digits, and random cases to try them on.

x and y are a member's kWh; tp and tc are the totals of the others.
"""

import mpmath
import numpy as np

from tallywatt.markets.nrgcoin.calibration import calibrate
from tallywatt.markets.nrgcoin.pricing import Pricing
from tests.support import make_inputs

mp = mpmath.mp.clone()
mp.dps = 60

PAIRS = ("original", "improved", "log-quadratic", "square-root")
NEW_PAIRS = PAIRS[2:]


def pricing_for(functions, homes=4, **settings):
    return calibrate(make_inputs(np.zeros((homes, 1)), nrgcoin={"functions": functions, **settings}))


class Paper:
    def __init__(self, pricing):
        self.name = PAIRS[pricing.pair]
        self.B = mp.mpf(pricing.congestion_wh) / 1000
        self.P, self.k1, self.a1, self.k2, self.a2 = (mp.mpf(value) / 10**18 for value in pricing[3:])

    def g(self, x, tp, tc):
        k1, a1, B, Z = self.k1, self.a1, self.B, tp - tc + self.B
        if self.name == "original":
            return x * k1 / mp.exp((tp + x - tc) ** 2 / a1)
        if self.name == "improved":
            gross = g1((tp + x - tc) / (2 * B) + 0.5) - g1((tp - tc) / (2 * B) + 0.5)
        elif self.name == "log-quadratic":
            gross = log_or_tangent(x + Z, a1) - log_or_tangent(Z, a1)
        else:
            gross = root_or_tangent(x + Z, a1) - root_or_tangent(Z, a1)
        return max(k1 * gross - self.P * max(tp + x - tc - B, 0) * x / (tp + x), 0)

    def h(self, y, tp, tc):
        k2, a2, B, Z = self.k2, self.a2, self.B, tp - tc + self.B
        if self.name == "original":
            return y * k2 * (tc + y) / (tc + y + tp)
        if self.name == "improved":
            gross = h1((tc + y - tp) / B + 1) * y
        elif self.name == "log-quadratic":
            gross = square_or_tangent(y - Z + a2, a2 - 2 * B) - square_or_tangent(a2 - Z, a2 - 2 * B)
        else:
            gross = root_or_tangent(Z, a2) - root_or_tangent(Z - y, a2)
        return k2 * gross + self.P * max(tc + y - tp - B, 0) * y / (tc + y)

    def amounts(self, residual_wh, supply_wh, demand_wh):
        """One member's reward and charge, in millionths and unrounded."""
        minted = charged = mp.mpf(0)
        for row in zip(residual_wh, supply_wh, demand_wh, strict=True):
            own, supply, demand = map(int, row)
            if own < 0:
                minted += self.g(*(mp.mpf(wh) / 1000 for wh in (-own, supply + own, demand)))
            elif own > 0:
                charged += self.h(*(mp.mpf(wh) / 1000 for wh in (own, supply, demand - own)))
        return minted * 10**6, charged * 10**6


def g1(t):
    return 0 if t <= 0 else 1 if t >= 1 else 1 / (1 + mp.exp((2 * t - 1) / (t**2 - t)))


def h1(t):
    return 0 if t <= 0 else mp.sqrt(t) if t <= 1 else 2 - mp.sqrt(2 - t) if t < 2 else 2


def log_or_tangent(z, offset):
    return mp.log(z + offset) if z >= 0 else mp.log(offset) + z / offset


def root_or_tangent(z, offset):
    return mp.sqrt(z + offset) if z >= 0 else mp.sqrt(offset) + z / (2 * mp.sqrt(offset))


def square_or_tangent(value, least):
    return value**2 if value >= least else least**2 + 2 * least * (value - least)


def extreme_case(functions, seed, slots=12):
    """Parameters and readings from anywhere in their allowed ranges, ends included."""
    random = np.random.default_rng(seed)

    def anywhere(low, high):
        return int(10 ** int(np.clip(random.integers(low - 1, high + 2), low, high)) * random.uniform(1, 10))

    pair, limit_wh = PAIRS.index(functions), anywhere(0, 8)
    penalty, reward_scale, charge_scale = (anywhere(9, 26) for _ in range(3))
    reward_shape = anywhere(12, 29) if functions == "original" else anywhere(15, 26)
    charge_shape = 2 * limit_wh * 10**15 + anywhere(0, 25) if pair == 2 else anywhere(15, 26)
    pricing = Pricing(10**6, pair, limit_wh, penalty, reward_scale, reward_shape, charge_scale, charge_shape)
    size = min(anywhere(0, 7) if random.random() < 0.5 else limit_wh, 10**8)
    return pricing, random.integers(-size, size + 1, (3, slots))
