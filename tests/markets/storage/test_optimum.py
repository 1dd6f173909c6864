from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from tallywatt.errors import MarketError
from tallywatt.inputs.community import load_community
from tallywatt.markets.sequence import clear_periods
from tallywatt.markets.storage import horizon, optimum
from tallywatt.markets.storage.clearing import pricing_for
from tallywatt.markets.storage.market import Market
from tallywatt.markets.storage.witness import best_dispatch, objective, tolerance
from tallywatt.model.period import State
from tests.markets.storage.cases import IDEAL, case, clear, random_run
from tests.markets.storage.literal import pairwise_model, solve
from tests.support import LONDON, needs_data


@pytest.mark.parametrize(
    ("seed", "hub", "trade", "exports", "slots"),
    [(seed, seed % 3 == 1, seed % 3 != 2, seed % 2, 12) for seed in range(12)] + [(12, False, True, 1, 110)],
)
def test_the_reduced_programme_has_the_optimum_of_the_pairwise_one(seed, hub, trade, exports, slots):
    settings = {"loss": 0.076, "pricing": "shadow", "trade": trade}
    (inputs,) = random_run(seed, shared=hub, periods=1, slots=slots, negative_prices=False, **settings)
    inputs = replace(inputs, export_price=np.minimum(inputs.export_price, inputs.import_price) * exports)
    market = Market.of(inputs, State.empty(len(inputs.members)), hub)
    pricing = pricing_for(market)
    literal = 1e6 * solve(pairwise_model(inputs, optimum.closing_worth(market) / 1e6))

    reduced = optimum.optimise(market, pricing.plain, pricing.closing_range_mwh())
    assert reduced.objective == pytest.approx(literal, abs=1)
    assert objective(pricing, best_dispatch(pricing)) == pytest.approx(literal, abs=tolerance(market) / 2)


@needs_data
@pytest.mark.parametrize(
    ("trade", "storage", "reference"),
    [
        ("false", "false", 3135.09),
        ("true", "false", 2742.77),
        ("false", "true", 2835.23),
        ("true", "true", 2351.32),
    ],
)
def test_four_homes_meet_the_reference_grid_costs(trade, storage, reference):
    settings = [f"storage_market.trade={trade}", f"storage_market.storage={storage}"]
    community = load_community(LONDON / "four-homes.toml", last_day=date(2013, 9, 30), settings=settings)
    (period,) = clear_periods(community.periods())
    assert period.clearing.figures["grid_cost"] / 1e6 == pytest.approx(reference, rel=1e-4)
    assert (period.clearing.bill <= period.clearing.alone).all()


def test_one_programme_serves_every_day_and_remembers_none():
    run = random_run(3, loss=0.076)
    optimum._horizon.cache_clear()
    last = list(clear_periods(run))[-1]
    assert (optimum._horizon.cache_info().misses, optimum._horizon.cache_info().hits) == (1, 3)
    optimum._horizon.cache_clear()
    assert np.array_equal(
        clear(last.inputs, last.opening).witness["battery_wh"], last.clearing.witness["battery_wh"]
    )


@pytest.mark.parametrize("slots", [48, 200])
def test_a_time_out_names_the_period_and_the_setting(slots):
    (inputs,) = random_run(1, periods=1, slots=slots, time_limit=1e-9)
    with pytest.raises(MarketError, match=r"period 2013-06-01 .* Raise storage_market\.time_limit"):
        clear(inputs)


def test_an_infeasible_programme_is_an_error():
    overfull = np.array([40_000_000])
    with pytest.raises(MarketError, match=r"infeasible.*opening charges"):
        clear(case([[100, 100]], batteries=[IDEAL]), State(overfull, overfull, np.array([0])))


def test_a_programme_too_large_for_memory_is_refused():
    with pytest.raises(MarketError, match="Use a shorter period"):
        clear(case(np.ones((200, horizon.MAX_VARIABLES // 1400)), batteries=[IDEAL] * 200))
