"""The grid check inside each coalition market."""

import numpy as np
import pytest

from tallywatt.grid.check import GridCheck
from tallywatt.markets.mechanism import mechanism_named
from tests.grid.feeders import feeder_of, on_feeder
from tests.markets.coalition.cases import clear, empty, every_market, one_period, under

WEAK = feeder_of(("s", "far", 500), ("s", "near", 10))


@every_market
def test_on_a_weak_feeder_the_best_contract_is_refused_and_the_next_is_signed(mechanism, merge):
    # Home 0's surplus is worth most in the far battery, but charging it would pull that bus too low.
    net = [[-4000, 4000], [0, 0], [0, 0]]
    batteries = [None, (8000, 8000, 1_000_000), (2000, 8000, 1_000_000)]

    def cleared(min_voltage):
        inputs = on_feeder(net, WEAK, ["near", "far", "near"], batteries=batteries, min_voltage=min_voltage)
        return clear(under(inputs, mechanism, merge=merge))

    lenient, strict = cleared(0.9), cleared(0.94)
    assert lenient.contracts[0].member_b == 1 and not lenient.tables["refusals"].rows
    assert strict.contracts[0].member_b == 2
    assert strict.tables["refusals"].rows[0][:-1] == (
        *(1, "home-0", "home-1", "0.800000"),
        *("undervoltage", "far", "2013-06-01T00:00:00Z"),
    )


@every_market
@pytest.mark.parametrize("seed", [1, 3, 4])
def test_the_settled_schedule_worsens_no_violation_and_is_reproduced(mechanism, merge, seed):
    homes = one_period(seed, homes=10, slots=16, negative_prices=False)
    batteries = [tuple(member.battery.model_dump().values()) for member in homes.members]
    inputs = on_feeder(homes.net_wh, WEAK, ["far", "near"] * 5, batteries=batteries, min_voltage=0.97)
    # With one round to the deadline many offers are accepted at once, and some of them then refused.
    inputs = under(inputs, mechanism, merge=merge, deadline=1, custom_strategy=True)
    clearing = clear(inputs)
    before = clear(under(inputs, mechanism, max_contracts=0)).schedule.battery_wh
    refused = [row[:3] for row in clearing.tables["refusals"].rows]
    assert clearing.contracts and len(refused) == len(set(refused)) > 0
    check = GridCheck(inputs, inputs.net_wh + before)
    assert check.try_change(range(10), inputs.net_wh + clearing.schedule.battery_wh) is None
    again = mechanism_named(mechanism).reproduce(inputs, empty(inputs), clearing.witness)
    assert (again.contracts, again.tables) == (clearing.contracts, clearing.tables)
    assert np.array_equal(again.bill, clearing.bill)
