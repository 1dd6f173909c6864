"""Small communities that the storage tests share."""

from dataclasses import replace

import numpy as np

from tallywatt.markets.mechanism import mechanism_named
from tallywatt.model.member import Battery, Member
from tallywatt.model.period import State
from tests.support import make_inputs, random_periods

IDEAL = (4000, 8000, 1_000_000)
HUB = {"battery_kwh": 6, "battery_kw": 3}


def case(net_wh, import_price=300_000, export_price=0, batteries=None, **settings):
    return make_inputs(
        net_wh, import_price, export_price, batteries, mechanism="flexi-user", storage_market=settings
    )


def with_hub(inputs, efficiency_ppm=900_000):
    battery = Battery(capacity_wh=6000, power_w=3000, efficiency_ppm=efficiency_ppm)
    tables = ("demand_wh", "generation_wh", "estimated")
    return replace(
        inputs,
        members=(*inputs.members, Member(name="hub", is_hub=True, battery=battery)),
        rules=inputs.rules.model_copy(update={"mechanism": "pool-hub"}),
        **{name: np.pad(getattr(inputs, name), ((0, 1), (0, 0))) for name in tables},
    )


def random_run(seed, *, shared=False, homes=5, periods=4, slots=12, negative_prices=True, **settings):
    """Random periods in which homes use and generate energy at the same time."""
    random, run = np.random.default_rng(seed), []
    rules = {"mechanism": "flexi-user", "storage_market": settings}
    for inputs in random_periods(seed, homes, periods, slots, negative_prices, **rules):
        both = random.integers(0, 400, (homes, slots)) * (random.random((homes, 1)) < 0.6)
        inputs = replace(inputs, demand_wh=inputs.demand_wh + both, generation_wh=inputs.generation_wh + both)
        run.append(with_hub(inputs) if shared else inputs)
    return run


def clear(inputs, opening=None):
    return mechanism_named(inputs.rules.mechanism).clear(inputs, opening or State.empty(len(inputs.members)))


def replay(inputs, flows_wh, opening=None):
    mechanism, opening = mechanism_named(inputs.rules.mechanism), opening or State.empty(len(inputs.members))
    return mechanism.replay(inputs, opening, {"battery_wh": np.array(flows_wh)})
