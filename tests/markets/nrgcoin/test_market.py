"""Clearing and calibration under `nrgcoin`."""

import os
import subprocess
import sys
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError

from tallywatt.errors import InputError
from tallywatt.inputs.community import load_community
from tallywatt.markets.nrgcoin import NRGCOIN, highest_rate
from tallywatt.markets.nrgcoin.calibration import calibrate
from tallywatt.markets.nrgcoin.market import price_period
from tallywatt.markets.sdr import pool_totals
from tallywatt.markets.sequence import clear_periods
from tallywatt.model.period import State
from tallywatt.model.rules.nrgcoin import NrgcoinRules
from tests.markets.nrgcoin.paper import PAIRS, Paper, pricing_for
from tests.support import LONDON, ROOT, make_inputs, needs_data, random_periods


def clear(net_wh, *prices, **settings):
    return NRGCOIN.clear(make_inputs(net_wh, *prices, nrgcoin=settings), State.empty(len(net_wh)))


def assert_amounts_are_the_papers(period, members):
    clearing, paper = period.clearing, Paper(calibrate(period.inputs))
    residual = period.inputs.net_wh + clearing.schedule.battery_wh.astype(np.int64)
    totals = (-residual.clip(max=0).sum(axis=0), residual.clip(min=0).sum(axis=0))
    assert np.array_equal(totals, (clearing.slot_table.supply_wh, clearing.slot_table.demand_wh))
    for member in members:
        minted, charged = paper.amounts(residual[member], *totals)
        assert abs(int(clearing.amounts["minted"][member]) - minted) < 0.501
        assert abs(int(clearing.amounts["charged"][member]) - charged) < 0.501


def test_worked_period():
    """2 kWh are injected while 6 are drawn, and then 1 is drawn alone."""
    clearing = clear([[-2000, 0], [6000, 1000]], functions="original", q=0.1, a=16, r=0.4, coin_price=2.5)
    assert clearing.amounts["minted"].tolist() == [73_576, 0]  # 0.2 / e
    assert clearing.amounts["charged"].tolist() == [0, 2_200_000]  # 6 x 0.4 x 6 / 8 + 0.4
    assert clearing.bill.tolist() == [-183_940, 5_500_000]
    assert clearing.alone.tolist() == [-200_000, 2_100_000]
    assert clearing.figures == {"grid_cost": 1_500_000}
    assert clearing.slot_table.buy_price.tolist() == [750_000, 1_000_000]
    assert clearing.slot_table.sell_price[0] == 91_970


@pytest.mark.parametrize("congestion_kwh", [None, 0.7])
@pytest.mark.parametrize("functions", PAIRS)
def test_amounts_are_the_papers_to_the_nearest_millionth(functions, congestion_kwh):
    settings = {"functions": functions, "congestion_kwh": congestion_kwh, "coin_price": 0.37}
    for period in clear_periods(random_periods(3, periods=2, nrgcoin=settings), NRGCOIN):
        assert_amounts_are_the_papers(period, range(6))
        minted, charged = period.clearing.amounts["minted"], period.clearing.amounts["charged"]
        assert np.abs(period.clearing.bill - (charged - minted) * 0.37).max() < 0.501
        injected_wh = int(period.clearing.slot_table.supply_wh.sum())
        assert 0 < minted.sum() <= highest_rate(NRGCOIN.pricing(period.inputs)) * injected_wh // 1000 + 6


@needs_data
def test_london_amounts_are_the_papers():
    day = date(2013, 6, 15)
    community = load_community(LONDON / "mixed.toml", mechanism="nrgcoin", first_day=day, last_day=day)
    for functions in PAIRS:
        rules = community.rules.model_copy(update={"nrgcoin": NrgcoinRules(functions=functions)})
        (period,) = clear_periods(replace(community, rules=rules).periods())
        assert_amounts_are_the_papers(period, range(0, 200, 10))


def test_a_long_period_gathers_no_rounding_error():
    pricing, residual = pricing_for("original", r=1000.1), np.full((1, 100_000), 7001)
    _, charged, _ = price_period(pricing, residual, *pool_totals(residual))
    assert charged[0] == 1_000_100 * 7001 * 100_000


@pytest.mark.parametrize("shapes", [{}, {"a": 3, "a1": 40, "a2": 90, "coin_price": 0.02}])
@pytest.mark.parametrize("functions", PAIRS)
def test_a_balanced_community_sees_its_average_tariffs(functions, shapes):
    table = clear(
        [[-1, -1], [1, 1]], [200_000, 400_000], [20_000, 80_000], functions=functions, **shapes
    ).slot_table
    assert table.buy_price.tolist() == pytest.approx([300_000] * 2, rel=1e-4)
    assert table.sell_price.tolist() == pytest.approx([50_000] * 2, rel=1e-4)


@pytest.mark.parametrize("functions", PAIRS)
def test_the_parameters_do_not_depend_on_the_readings(functions):
    (inputs,) = random_periods(1, periods=1, nrgcoin={"functions": functions})
    corrected = replace(inputs, demand_wh=inputs.demand_wh * 9, generation_wh=inputs.generation_wh // 2)
    assert NRGCOIN.pricing(corrected) == NRGCOIN.pricing(inputs)


@pytest.mark.parametrize("export_price", [0, -40_000])
@pytest.mark.parametrize("functions", PAIRS)
def test_nothing_is_minted_when_exports_are_worth_nothing(functions, export_price):
    clearing = clear([[-900], [700]], 300_000, export_price, functions=functions)
    assert clearing.amounts["minted"].tolist() == [0, 0]
    assert clearing.amounts["charged"][1] > 0
    assert ["calibrated reward is zero" in text for text in clearing.notices] == [True]


@pytest.mark.parametrize("functions", PAIRS)
def test_negative_tariffs_never_give_a_negative_amount(functions):
    clearing = clear([[-900], [70_000]], -10_000, -40_000, functions=functions)
    assert clearing.bill.tolist() == [0, 0]
    assert any("calibrated charge is zero" in text for text in clearing.notices)


def test_a_parameter_of_another_pair_changes_nothing_and_says_so():
    plain, with_q = (clear([[500], [-700]], **settings) for settings in ({}, {"q": 0.3}))
    assert with_q.bill.tolist() == plain.bill.tolist()
    assert with_q.notices == ("nrgcoin.q has no effect, because nrgcoin.functions is log-quadratic.",)


def test_the_self_consumption_warning_is_the_same_in_every_period():
    assert clear([[1]], 300_000, 100_000).notices == ()
    (warning,) = clear([[1]], 300_000, 290_000).notices
    assert "Eq. 18" in warning
    assert clear([[5]], 100_000, 200_000).notices == (warning,)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"coin_price": 0}, "between 0.000001 and 1,000,000"),
        ({"congestion_kwh": -1}, "between 0.001 and 1,000,000"),
        ({"penalty": -0.1}, "between 0 and 1,000,000,000"),
        ({"a": 0}, "between 0.000001 and 1,000,000,000,000"),
        ({"a1": 0}, "between 0.001 and 1,000,000,000"),
        *(({key: 0}, "between 0.000000000001 and") for key in ("q", "r", "p_max", "q_max", "k1", "k2")),
        ({"k1": 2e9}, "and 1,000,000,000"),
        ({"congestion_kwh": 10, "a2": 20}, "greater than 2 x congestion_kwh = 20"),
    ],
)
def test_a_parameter_outside_its_domain_is_refused_with_the_range(settings, message):
    with pytest.raises(ValidationError, match=message):
        NrgcoinRules(**settings)


def test_ranges_that_depend_on_calibration_are_input_errors():
    with pytest.raises(InputError, match=r"nrgcoin.a2: must be greater than 2 x congestion_kwh = 11\."):
        clear([[1], [1]], a2=11)
    with pytest.raises(InputError, match=r"nrgcoin.k1: .* between 0 and 1,000,000,000"):
        clear([[1]], coin_price=1e-6, a1=1e6)
    with pytest.raises(InputError, match="passes 1,000,000,000"):
        clear([[10**8]], k2=1e9)


BITS = """
import hashlib, numpy
from tallywatt.markets.nrgcoin.functions import charge, reward
from tests.markets.nrgcoin.paper import PAIRS, pricing_for
curves = [pricing_for(name).curves() for name in PAIRS]
cases = [(1 + n * 37 % 5000, 5000 + n * 101 % 20_000, 5000 + n * 211 % 20_000) for n in range(2000)]
values = [function(each, *case) for function in (reward, charge) for each in curves for case in cases]
print(hashlib.sha256(numpy.array(values).tobytes()).hexdigest())
"""


def test_compiled_functions_give_the_same_bits_as_the_interpreter():
    """Python's floats fuse and reorder nothing, so the compiler has not done so for this CPU either."""

    def digest(**env):
        return subprocess.check_output([sys.executable, "-c", BITS], cwd=ROOT, env=os.environ | env)

    assert digest() == digest(NUMBA_DISABLE_JIT="1")
