from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from tallywatt.errors import InputError
from tallywatt.markets.sequence import clear_periods
from tallywatt.markets.storage import POOL_HUB
from tallywatt.markets.storage.portions import apportion
from tallywatt.model.clearing import Trade
from tallywatt.model.period import State
from tests.markets.storage.cases import HUB, IDEAL, case, clear, random_run, with_hub


@pytest.mark.parametrize("seed", range(24))
def test_every_schedule_is_physical(seed):
    hub, trade, loss = seed % 2 == 1, seed % 3 > 0, (0, 0.076, 0.3, 0.076)[seed // 6]
    run = random_run(seed, shared=hub, loss=loss, trade=trade, hub={**HUB, "private_batteries": True})
    for period in clear_periods(run):
        inputs, clearing, schedule = period.inputs, period.clearing, period.clearing.schedule
        flow, p2p, grid, spill = schedule.battery_wh, schedule.p2p_wh, schedule.grid_wh, schedule.spill_wh
        assert (inputs.net_wh + flow == p2p + grid + spill).all()
        assert (grid <= inputs.demand_wh).all(), "charged from the grid"
        assert ((spill <= 0) & (-spill <= inputs.generation_wh)).all()
        assert (grid[:, inputs.export_price <= 0] >= 0).all()

        # One net flow for each slot explains the closing charge, so nothing went in and out at once.
        for member, row, opening, closing in zip(
            inputs.members, flow, period.opening.charge_mwh, clearing.closing.charge_mwh, strict=True
        ):
            eta, stored = member.battery.efficiency_ppm / 1e6, opening / 1000
            assert np.abs(row).max() <= member.battery.power_w / 2
            for wh in row:
                stored += wh * eta if wh > 0 else wh / eta
                assert -1e-6 <= stored < member.battery.capacity_wh + 1.1
                stored = min(stored, member.battery.capacity_wh)
            assert stored == pytest.approx(closing / 1000, abs=0.02)

        homes, hub_wh = (p2p[:-1], p2p[-1]) if hub else (p2p, 0)
        sold = np.maximum(-homes, 0).sum(axis=0) - np.maximum(hub_wh, 0)
        bought = np.maximum(homes, 0).sum(axis=0) - np.maximum(-hub_wh, 0)
        assert np.abs(sold * (1 - loss) - bought).max() <= 1
        assert trade or not sold.any()

        cost = (grid * np.where(grid > 0, inputs.import_price, inputs.export_price)).sum() / 1000
        assert clearing.bill.sum() == clearing.figures["grid_cost"] == pytest.approx(cost, abs=3)

        received = np.zeros(len(p2p))
        for each in clearing.trades:
            received[each.buyer] += each.energy_wh
            assert each.energy_wh <= np.minimum(-p2p[each.seller], p2p[each.buyer]).clip(0).sum()
        assert (received == np.maximum(p2p, 0).sum(axis=1)).all()


def test_a_sale_loses_its_part_and_the_rest_is_curtailed():
    clearing = clear(case([[-1500], [900]], loss=0.1))
    assert clearing.schedule.p2p_wh.tolist() == [[-1000], [900]]
    assert clearing.schedule.spill_wh.tolist() == [[-500], [0]]
    assert clearing.trades == (Trade(0, 1, 900),)


def test_a_battery_waits_for_the_dear_slot_and_never_buys_in_the_cheap_one():
    clearing = clear(case([[-1000, 1000, 3000]], [100_000, 10_000, 500_000], batteries=[IDEAL]))
    assert clearing.schedule.battery_wh.tolist() == [[1000, 0, -1000]]
    assert (clearing.alone[0], clearing.bill[0]) == (1_500_000, 1_010_000)


@pytest.mark.parametrize(("buy", "sell", "cost"), [(-100_000, 0, -50_000), (40_000, 50_000, -30_000)])
def test_inverted_tariffs_pay_only_for_real_deficits_and_surpluses(buy, sell, cost):
    inputs = case([[-1000], [500]], buy, sell, [(4000, 8000, 900_000), None], loss=0.1)
    clearing = clear(
        replace(inputs, demand_wh=inputs.demand_wh + 700, generation_wh=inputs.generation_wh + 700)
    )
    assert clearing.schedule.grid_wh[1, 0] == 500
    assert clearing.schedule.grid_wh[0, 0] <= 0
    assert not clearing.trades
    assert clearing.figures["grid_cost"] == cost + (sell * clearing.schedule.battery_wh[0, 0]) // 1000


def test_free_surplus_is_stored_for_a_later_period():
    evening, morning = (
        case([[-2000], [0]], batteries=[None, IDEAL]),
        case([[2000], [0]], batteries=[None, IDEAL]),
    )
    first, second = (period.clearing for period in clear_periods([evening, morning]))
    assert first.closing.charge_mwh.tolist() == [0, 2_000_000]
    assert second.figures["grid_cost"] == 0


def test_a_battery_leaves_the_market_with_its_owner():
    inputs = case([[-1000] + [0] * 46 + [300, 300], [0] * 49], batteries=[None, IDEAL])
    leaver = inputs.members[1].model_copy(update={"left": date(2013, 6, 1)})
    clearing = clear(replace(inputs, members=(inputs.members[0], leaver)))
    assert clearing.schedule.battery_wh[1, -2:].tolist() == [-300, 0]


def test_without_trade_the_hub_does_not_pass_energy_straight_through():
    inputs = with_hub(case([[-1000, -1000], [1000, 1000]], trade=False, hub={**HUB, "owner": "the school"}))
    clearing = clear(inputs)
    assert clearing.schedule.battery_wh[2].tolist() == [1000, -810]
    assert clearing.trades == (Trade(0, 2, 1000), Trade(2, 1, 810))
    assert clearing.figures["hub_surplus"] == -clearing.bill[2] == 810 * 300 // 2
    assert "the school" in clearing.notices[0]


@pytest.mark.parametrize(
    ("settings", "alone", "grid_cost", "remedy"),
    [
        ({"hub": HUB}, 300_000, 57_000, "private_batteries = true"),
        ({"hub": {**HUB, "private_batteries": True}}, 0, 0, None),
        ({"hub": {**HUB, "private_batteries": True}, "storage": False}, 300_000, 300_000, "storage = true"),
    ],
)
def test_batteries_left_out_of_the_market_are_left_out_of_alone(settings, alone, grid_cost, remedy):
    clearing = clear(with_hub(case([[-1000, 1000]], batteries=[IDEAL], **settings)))
    assert (clearing.alone[0], clearing.figures["grid_cost"]) == (alone, grid_cost)
    assert [remedy in notice for notice in clearing.notices[1:]] == [True] * bool(remedy)


def test_pool_hub_needs_a_hub():
    with pytest.raises(InputError, match=r"Add \[storage_market.hub\]"):
        POOL_HUB.clear(case([[1]]), State.empty(1))


def test_amounts_whose_products_pass_64_bits_are_divided_exactly():
    assert apportion(np.int64(4 * 10**15), np.array([10**12, 0, 3 * 10**12])).tolist() == [
        10**15,
        0,
        3 * 10**15,
    ]
