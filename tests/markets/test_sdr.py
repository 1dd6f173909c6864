from datetime import date
from fractions import Fraction

import numpy as np
import pytest

from tallywatt.inputs.community import load_community
from tallywatt.markets.sdr import slot_prices
from tallywatt.markets.sequence import clear_periods
from tests.support import LONDON, make_inputs, needs_data, random_periods

IMPORT, EXPORT = 29_880_000, 10_740_000


@pytest.mark.parametrize(
    ("supply", "demand", "tariffs", "prices"),
    [
        (500, 1000, (IMPORT, EXPORT), (22_840_325, 15_800_650)),
        (20_000, 10_000, (IMPORT, EXPORT), (EXPORT, EXPORT)),
        (0, 1000, (IMPORT, EXPORT), (IMPORT, EXPORT)),
        (1000, 0, (IMPORT, EXPORT), (IMPORT, EXPORT)),
        (250, 1000, (200_000, 0), (150_000, 0)),
        (250, 1000, (200_000, -40_000), (140_000, -40_000)),
        (250, 1000, (40_000, 50_000), (40_000, 50_000)),
    ],
)
def test_prices_worked_by_hand(supply, demand, tariffs, prices):
    assert slot_prices(supply, demand, *tariffs) == prices


def test_prices_are_the_papers_to_a_millionth():
    random = np.random.default_rng(0)
    for supply, extra, export, spread in random.integers(1, [10**9, 10**9, 10**7, 10**7], (500, 4)).tolist():
        ratio, tariff = Fraction(supply, supply + extra), export + spread
        sell = export * tariff / (spread * ratio + export)
        found = slot_prices(supply, supply + extra, tariff, export)
        assert abs(found[1] - sell) <= Fraction(1, 2)
        assert abs(found[0] - (sell * ratio + tariff * (1 - ratio))) <= 1


def test_bills_worked_by_hand():
    (period,) = clear_periods([make_inputs([[2000], [-1000]], IMPORT, EXPORT)])
    assert period.clearing.alone.tolist() == [59_760_000, -10_740_000]
    assert period.clearing.bill.tolist() == [45_680_650, -15_800_650]
    assert period.clearing.schedule.p2p_wh.tolist() == [[1000], [-1000]]
    assert period.clearing.schedule.grid_wh.tolist() == [[1000], [0]]


@pytest.mark.parametrize("seed", range(40))
def test_nobody_pays_more_than_alone_and_the_grid_is_paid(seed):
    for period in clear_periods(random_periods(seed)):
        inputs, clearing = period.inputs, period.clearing
        assert (clearing.bill <= clearing.alone).all()
        grid = clearing.schedule.grid_wh
        owed = (grid * np.where(grid > 0, inputs.import_price, inputs.export_price)).sum() / 1000
        rounding = (len(grid) + clearing.slot_table.demand_wh.sum() / 1000) / 2
        assert abs(clearing.bill.sum() - owed) <= rounding
        assert np.abs(clearing.schedule.p2p_wh.sum(axis=0)).max() < 1e-6


def test_the_length_of_a_period_does_not_change_the_batteries():
    days = random_periods(3, periods=4)
    sizes = [tuple(member.battery.model_dump().values()) for member in days[0].members]
    (whole,) = clear_periods([make_inputs(np.hstack([day.net_wh for day in days]), batteries=sizes)])
    flows = np.hstack([day.clearing.schedule.battery_wh for day in clear_periods(days)])
    assert flows.any()
    assert np.array_equal(flows, whole.clearing.schedule.battery_wh)


@needs_data
@pytest.mark.parametrize(
    ("first", "last", "alone", "billed"),
    [(date(2013, 6, 1), date(2013, 6, 30), 3558.93, 1864.36), (None, None, 71_756.65, 61_166.43)],
)
def test_london_references(first, last, alone, billed):
    community = load_community(LONDON / "mixed.toml", first_day=first, last_day=last)
    totals = sum(
        np.array([p.clearing.alone.sum(), p.clearing.bill.sum()]) for p in clear_periods(community.periods())
    )
    assert totals / 1e6 == pytest.approx([alone, billed], rel=1e-3)
