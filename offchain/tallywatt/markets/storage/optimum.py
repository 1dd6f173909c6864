"""Filling the programme with a period's data, and reading the best battery flows from it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tallywatt.errors import MarketError
from tallywatt.markets.storage.batteries import hub_directions
from tallywatt.markets.storage.dispatch import Dispatch
from tallywatt.markets.storage.horizon import Horizon, Series
from tallywatt.markets.storage.market import Market
from tallywatt.markets.storage.programme import slot_programme
from tallywatt.model.units import MILLION, WH_PER_KWH, Floats, Ints

# As a part of the period's typical price: far below any real price step, and far above the solver's noise.
_CYCLING_COST = 1e-5


@dataclass(frozen=True, eq=False)
class Optimum:
    """The solver's answer, before it is rounded to whole Wh."""

    battery_wh: Floats
    objective: float
    """Grid cost less the worth of the closing charges, in millionths."""


def closing_worth(market: Market) -> Ints:
    """`stored_worth`, but never quite zero, so that free surplus is stored and not curtailed."""
    return np.maximum(market.stored_worth, max(market.price_scale // 1000, 1))


def optimise(market: Market, plain: Dispatch, closing_range_mwh: tuple[Floats, Floats]) -> Optimum:
    """The cheapest flows that leave each battery within its range. There must be a battery."""
    private = np.flatnonzero(market.has_battery & ~market.is_hub)
    owners = np.concatenate([private, np.flatnonzero(market.has_battery & market.is_hub)])
    with_hub = len(owners) > len(private)
    series = {**_home_series(market, private), **_battery_series(market, owners, closing_range_mwh)}
    if with_hub:
        for name, is_open in zip(
            ("charge_limit", "discharge_limit"), hub_directions(market, plain), strict=True
        ):
            series[name][-1] *= is_open
    prices: Series = {
        "import_cost": market.inputs.import_price / market.price_scale,
        "release_cost": -market.release_price / market.price_scale,
        "cycling_cost": _CYCLING_COST,
        "trade_limit": np.inf if market.rules.trade else 0.0,
    }
    efficiencies = tuple((market.fleet.efficiency_ppm[owners] / MILLION).tolist())
    shape = (len(series["net_demand"]), efficiencies, with_hub, market.delivered_ppm / MILLION)
    try:
        objective, found = _horizon(*shape, market.inputs.slots).solve(
            {**series, **prices}, market.rules.time_limit
        )
    except MarketError as error:
        raise MarketError(f"period {market.inputs.label} was not cleared: {error}.") from error
    battery_wh = np.zeros(plain.battery_wh.shape)
    battery_wh[owners] = (found["charge"] - found["discharge"]) * WH_PER_KWH
    return Optimum(battery_wh, (objective - _CYCLING_COST * found["discharge"].sum()) * market.price_scale)


# A year of days has three lengths, and one of months has five.
@lru_cache(maxsize=6)
def _horizon(
    homes: int, efficiencies: tuple[float, ...], with_hub: bool, delivered: float, slots: int
) -> Horizon:
    return Horizon(slot_programme(homes, efficiencies, with_hub, delivered), slots)


def _home_series(market: Market, private: Ints) -> dict[str, Floats]:
    """Homes without a battery act alike, so two stand for them all: those in deficit, and the rest."""
    net_wh = market.inputs.net_wh
    plain_home = ~market.has_battery[:, None]
    groups = plain_home & (net_wh > 0), plain_home & (net_wh <= 0)
    tables = {
        "net_demand": net_wh,
        "import_limit": market.import_limit_wh,
        "release_limit": market.release_limit_wh,
    }
    return {
        name: np.vstack([table[private], *((table * group).sum(axis=0) for group in groups)]) / WH_PER_KWH
        for name, table in tables.items()
    }


def _battery_series(
    market: Market, owners: Ints, closing_range_mwh: tuple[Floats, Floats]
) -> dict[str, Floats]:
    slot = np.arange(market.inputs.slots)
    first, last = slot == 0, slot == slot[-1]
    least, most = (bound[:, None] / MILLION for bound in closing_range_mwh)
    limit = market.flow_limit_wh / WH_PER_KWH
    tables = {
        "opening": np.outer(market.opening.charge_mwh / MILLION, first),
        "least_stored": least * last,
        "most_stored": np.where(last, most, market.fleet.capacity_wh[:, None] / WH_PER_KWH),
        "charge_limit": limit,
        "discharge_limit": limit,
        "stored_cost": np.outer(-closing_worth(market) / market.price_scale, last),
    }
    return {name: table[owners] for name, table in tables.items()}
