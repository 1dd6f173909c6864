import math
from dataclasses import replace

import numpy as np
import pytest

from tallywatt.grid.check import GridCheck, Violation
from tallywatt.inputs.feeder import read_feeder
from tallywatt.model.feeder import Cable, Connection
from tests.grid.feeders import RESISTIVE, feeder_of, on_feeder, write_ieee

# Half an ohm to `far`, through a bus that the reduction removes.
WEAK = feeder_of(("s", "joint", 200), ("joint", "far", 300), ("s", "near", 10))


def check_of(net_wh, buses, feeder=WEAK, **options):
    inputs = on_feeder(net_wh, feeder, buses, **options)
    return GridCheck(inputs, inputs.net_wh.astype(float))


def rows(*energy_wh):
    return np.array(energy_wh, dtype=float)


def voltage_at_far(energy_wh):
    """V (V0 - V) / R = P, solved by hand."""
    return round((1 + math.sqrt(1 - 4 * 2 * energy_wh * 0.5 / (400**2 / 3))) / 2, 4)


def test_existing_violations_have_their_bus_slot_and_level():
    over, under = check_of([[0, -8000, 4000]], ["far"], phases="B").existing
    assert over == Violation("overvoltage", "far", 1, "B", voltage_at_far(-8000))
    assert under == Violation("undervoltage", "far", 2, "B", voltage_at_far(4000))
    assert over.describe() == "overvoltage at bus far, phase B: 1.1325 pu"


def test_a_change_that_causes_a_violation_is_refused_and_leaves_no_trace():
    check = check_of([[0, 0], [0, 0]], ["far", "far"])
    assert check.try_change([0], rows([2500, 4000])) == Violation(
        "undervoltage", "far", 1, "A", voltage_at_far(4000)
    )
    assert check.try_change([1], rows([2500, 2500])) is None
    assert check.try_change([0], rows([0, 1500])).level == voltage_at_far(4000)


def test_an_old_violation_may_stay_or_ease_but_not_grow():
    check = check_of([[-8000], [0]], ["far", "near"])
    assert check.try_change([1], rows([3000])) is None
    assert check.try_change([0], rows([-8100])).kind == "overvoltage"
    assert check.try_change([0], rows([-7000])) is None
    assert check.try_change([0], rows([-7500])).kind == "overvoltage"
    assert check.try_change([0], rows([3100])).kind == "undervoltage"


def test_a_violation_on_one_phase_excuses_none_on_another():
    check = check_of([[-9000], [0]], ["far", "far"], phases="AC")
    assert check.try_change([1], rows([-7000])).phase == "C"


def test_a_three_phase_home_puts_a_third_on_each():
    (found,) = check_of([[12_000]], ["far"], phases=["ABC"]).existing
    assert found.level == voltage_at_far(4000)


def test_the_weakest_of_lines_in_series_is_named():
    cables = tuple(RESISTIVE.model_copy(update={"rating_a": rating}) for rating in (100, 20, None))
    feeder = feeder_of(("s", "a", 0.1, 0), ("a", "b", 0.1, 1), ("b", "c", 0.1, 2), cables=cables)
    check = check_of([[0]], ["c"], feeder)
    assert check.try_change([0], rows([2300])) is None
    found = check.try_change([0], rows([-3000]))
    assert (found.kind, found.element) == ("line overload", "a-b")
    assert found.level == pytest.approx(6000 / (400 / math.sqrt(3)) / 20, abs=2e-4)


def test_drawn_power_is_partly_reactive_and_fed_in_power_is_not():
    feeder = feeder_of(("s", "a", 0.1), cables=(Cable(r1=1, x1=0, r0=1, x0=0, rating_a=1),))
    drawn, fed = check_of([[1000, -1000]], ["a"], feeder, power_factor=0.8).existing
    assert fed.level / drawn.level == pytest.approx(0.8, abs=1e-4)


def test_one_phase_of_a_transformer_carries_a_third_of_its_rating(tmp_path):
    check = check_of([[0]], ["1"], read_feeder(write_ieee(tmp_path)))
    assert check.try_change([0], rows([8000])) is None
    found = check.try_change([0], rows([10_000]))
    assert found.describe() == "transformer overload on T1, phase A: 120.00% of its rating"


def test_a_flow_that_does_not_converge_is_never_a_pass():
    check = check_of([[0, 0, 900_000]], ["far"], min_voltage=0.01)
    assert check.existing == (Violation("no convergence", "feeder", 2),)
    assert check.try_change([0], rows([0, 900_000, 900_000])) == Violation("no convergence", "feeder", 1)
    assert check.try_change([0], rows([0, 0, 800_000])).slot == 2
    assert check.try_change([0], rows([100, 0, 900_000])) is None
    assert check.try_change([0], rows([100, 0, 100])) is None


def test_members_without_a_bus_take_the_load_points_in_turn():
    feeder = WEAK.model_copy(update={"load_points": (Connection("far", "C"), Connection("near", "B"))})
    (found,) = check_of([[2000], [2000], [2000]], [None] * 3, feeder, phases=[None] * 3).existing
    assert found == Violation("undervoltage", "far", 0, "C", voltage_at_far(4000))


def test_shorter_slots_mean_more_power():
    inputs = replace(on_feeder([[2000]], WEAK, ["far"]), slot_minutes=15)
    assert GridCheck(inputs, rows([2000])).existing[0].level == voltage_at_far(4000)


def test_decisions_are_those_of_solving_everything_afresh():
    random = np.random.default_rng(1)
    exchange = random.uniform(-4500, 2500, (3, 600))
    check, outcomes = check_of(exchange.round(), ["far", "far", "near"]), set()
    exchange = exchange.round()

    def beyond(rows_wh):
        volts = np.array([voltage_at_far(total) for total in rows_wh[0] + rows_wh[1]])
        return np.maximum(volts - 1.1, 0), np.maximum(0.94 - volts, 0)

    for _ in range(40):
        trial, member = exchange.copy(), int(random.integers(3))
        trial[member] *= np.where(random.random(600) < random.choice([0.02, 1]), random.choice([0.5, 1.2]), 1)
        trial = trial.round().clip(-4500, 2500)
        worse = np.greater(beyond(trial), beyond(exchange)).any(axis=0)
        refusal = check.try_change([member], trial[[member]])
        assert worse[refusal.slot] if refusal else not worse.any()
        exchange = exchange if refusal else trial
        outcomes.add(refusal is None)
    assert outcomes == {True, False}
