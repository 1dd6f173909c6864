"""The reference figures, on 200 real homes for a year."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tallywatt.inputs.community import load_community
from tallywatt.markets.sequence import clear_periods
from tests.markets.coalition.cases import MECHANISMS, clear, part_of_greatest_gain, savings, under
from tests.support import LONDON, needs_data

pytestmark = needs_data


@pytest.fixture(scope="module")
def wind():
    return load_community(LONDON / "wind.toml")


@pytest.fixture
def year(wind):
    return wind.inputs_for(wind.first_day, wind.last_day)


def test_central_reaches_the_reference_gains(year):
    # Every gain is positive, so what holds after 500 contracts holds after 1,000.
    clearing = clear(under(year, "central", max_contracts=500))
    assert clearing.alone.sum() / 1e6 == pytest.approx(21_793.34, rel=0.001)
    assert clearing.figures["max_gain"] / 1e6 == pytest.approx(4_562.35, rel=0.001)
    reached = part_of_greatest_gain(clearing)
    assert 0.72 <= reached[99] <= 0.74
    assert 0.89 <= reached[199] <= 0.92
    assert 0.995 < reached[-1] <= 1
    assert (np.diff([contract.gain for contract in clearing.contracts]) > 0).any()


def test_coalitions_reach_the_reference_gains(year):
    clearing = clear(under(year, "coalitions"))
    reached, members, taking_part = part_of_greatest_gain(clearing), set(), []
    for contract in clearing.contracts:
        members |= {contract.member_a, contract.member_b}
        taking_part.append(len(members))
    assert len(reached) == 199
    assert reached[-1] == pytest.approx(1, abs=0.001)
    assert reached[np.searchsorted(taking_part, [60, 100])] == pytest.approx([0.54, 0.74], abs=0.005)


def test_negotiation_reaches_99_percent(year):
    assert part_of_greatest_gain(clear(under(year, "negotiation", max_contracts=450)))[-1] >= 0.99


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize(("cost_per_kwh", "days"), [(0, 365), (150, 90)])
def test_daily_periods_keep_the_promise_and_80_percent_of_the_gain(wind, mechanism, cost_per_kwh, days):
    last_day = wind.first_day + timedelta(days - 1)
    forty = replace(wind, members=wind.members[:40], period="day", last_day=last_day)
    cleared = clear_periods(under(inputs, mechanism, cost_per_kwh) for inputs in forty.periods())
    saved = np.cumsum([savings(day.clearing) for day in cleared], axis=0)
    whole = under(forty.inputs_for(wind.first_day, last_day), mechanism, cost_per_kwh, max_contracts=0)
    assert saved.shape == (days, 40) and saved.min() >= 0
    assert saved[-1].sum() >= 0.8 * clear(whole).figures["max_gain"]
