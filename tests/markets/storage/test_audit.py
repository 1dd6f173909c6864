from dataclasses import asdict, replace

import numpy as np
import pytest

from tallywatt.errors import WitnessError
from tallywatt.markets.sequence import clear_periods
from tallywatt.markets.storage import FLEXI_USER
from tallywatt.markets.storage.batteries import make_feasible
from tallywatt.markets.storage.market import Market
from tallywatt.markets.storage.optimum import closing_worth
from tallywatt.model.period import State
from tests.markets.storage.cases import HUB, IDEAL, case, clear, random_run, replay, with_hub
from tests.markets.storage.literal import battery_flows_wh, pairwise_model, solve

DEAR_LAST = case(
    [[-1000, 0, 0], [0, 1000, 1000]], [100_000, 100_000, 500_000], batteries=[IDEAL, None], pricing="shadow"
)


@pytest.mark.parametrize("seed", range(8))
def test_a_replay_is_identical(seed):
    run = random_run(
        seed, shared=seed % 2, loss=0.05, trade=seed < 6, pricing="shadow" if seed < 2 else "gains-split"
    )
    for period in clear_periods(run):
        again = replay(period.inputs, period.clearing.witness["battery_wh"], period.opening)
        np.testing.assert_equal(asdict(again), asdict(period.clearing))


@pytest.mark.parametrize("seed", range(4))
def test_an_optimum_from_another_programme_and_method_is_accepted(seed):
    (inputs,) = random_run(seed, periods=1, slots=24, loss=0.076, pricing="shadow")
    inputs = replace(inputs, import_price=np.full(24, 300_000), export_price=np.full(24, 50_000))
    market = Market.of(inputs, State.empty(5), with_hub=False)
    model = pairwise_model(inputs, closing_worth(market) / 1e6)
    solve(model, "ipm")
    theirs, ours = make_feasible(market, battery_flows_wh(model, inputs)).battery_wh, clear(inputs)
    assert np.abs(theirs - ours.witness["battery_wh"]).max() > 100
    assert replay(inputs, theirs).figures["grid_cost"] == pytest.approx(ours.figures["grid_cost"], abs=5000)


def test_the_choice_among_optimal_schedules_moves_no_money():
    inputs = case([[-1000, 0], [0, 1000], [0, 0], [0, 0]], batteries=[None, None, IDEAL, IDEAL])
    idle, used = [0, 0], [1000, -1000]
    one, other = replay(inputs, [idle, idle, used, idle]), replay(inputs, [idle, idle, idle, used])
    assert one.trades != other.trades
    assert one.bill.tolist() == other.bill.tolist()


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        ([[1000, 0, -1001], [0, 0, 0]], r"home-0, slot 2 \(2013-06-01T01:00\+00:00\).*beyond the battery"),
        ([[1000, 0, -1000], [0, 1, 0]], "home-1, slot 1.*beyond the battery"),
        ([[-(2**63), 0, 0], [0, 0, 0]], "home-0, slot 0.*beyond the battery"),
        ([[1000, 1, -1000], [0, 0, 0]], "home-0, slot 1.*charge from the grid"),
        ([[1000, -1000, 0], [0, 0, 0]], "home-0, slot 2.*wasteful. It costs 0.400000 more"),
        ([[1000, -10, -990], [0, 0, 0]], "home-0, slot 2.*wasteful"),
        ([[1000, 0, -1000]], "for 2 members and 3 slots"),
        ([[1000.0, 0, -1000], [0, 0, 0]], "whole numbers"),
    ],
)
def test_a_bad_schedule_is_refused_with_its_place(flows, message):
    with pytest.raises(WitnessError, match=message):
        replay(DEAR_LAST, flows)


def test_a_rounding_apart_is_accepted():
    assert replay(DEAR_LAST, [[1000, -1, -999], [0, 0, 0]]).figures["grid_cost"] == 100_400


def test_a_missing_schedule_is_refused():
    with pytest.raises(WitnessError, match="must hold battery_wh"):
        FLEXI_USER.replay(DEAR_LAST, State.empty(2), {})


def test_discharging_into_nothing_is_refused():
    with pytest.raises(WitnessError, match=r"home-0, slot 1.*nobody can use"):
        replay(case([[-1000, 0]], batteries=[IDEAL]), [[1000, -500]])


def test_curtailing_what_could_be_stored_is_refused():
    with pytest.raises(WitnessError, match=r"home-0, slot 0.*wasteful"):
        replay(case([[-4000]], batteries=[IDEAL], pricing="shadow"), [[0]])


def test_the_hub_keeps_to_its_direction():
    inputs = with_hub(case([[-1000, -1000], [1000, 1000]], trade=False, hub=HUB))
    with pytest.raises(WitnessError, match=r"hub, slot 1.*direction"):
        replay(inputs, [[0, 0], [0, 0], [1000, 1000]])


@pytest.mark.parametrize(("drained_wh", "message"), [(2000, "wasteful"), (1, "worse off")])
def test_a_cheaper_schedule_that_breaks_the_promise_is_refused(drained_wh, message):
    inputs = replace(case([[-2000, 0], [0, 2000]], 100_000, batteries=[IDEAL, None]), highest_price=600_000)
    with pytest.raises(WitnessError, match=f"home-0, slot 1.*{message}"):
        replay(inputs, [[2000, -drained_wh], [0, 0]])
