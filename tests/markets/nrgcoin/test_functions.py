"""The reward and charge functions against the paper's formulas and claims."""

import math

import numpy as np
import pytest

from tallywatt.markets.nrgcoin import highest_rate
from tallywatt.markets.nrgcoin.functions import charge, decay, logarithm, reward
from tallywatt.markets.nrgcoin.incentives import favours_self_consumption
from tests.markets.nrgcoin.paper import NEW_PAIRS, PAIRS, Paper, extreme_case, mp, pricing_for


def rewards(pricing, energies_wh, others_supply, others_demand):
    curves = pricing.curves()
    return np.array([reward(curves, x, others_supply + x, others_demand) for x in energies_wh])


def charges(pricing, energies_wh, others_supply, others_demand):
    curves = pricing.curves()
    return np.array([charge(curves, y, others_supply, others_demand + y) for y in energies_wh])


def random_markets(functions, count=60, **settings):
    """Parameters with the others' totals, from a deep deficit to a deep surplus."""
    random = np.random.default_rng(5)
    for _ in range(count):
        limit, a1, margin, k1, k2 = np.round(10 ** random.uniform(-1, 1.5, 5), 3).tolist()
        shapes = {"a1": a1, "a2": 2 * limit + margin, "k1": k1, "k2": k2}
        pricing = pricing_for(functions, congestion_kwh=limit, **shapes | settings)
        yield pricing, *random.integers(0, 4 * pricing.congestion_wh, 2).tolist()


def steps(pricing):
    step = pricing.congestion_wh // 10
    return range(step, 60 * step, step)


def test_exponential_and_logarithm_are_accurate():
    random = np.random.default_rng(0)
    for power in [0.0, 42.0, 42.1, 1e30, *10 ** random.uniform(-12, 1.7, 2000)]:
        assert abs(decay(power) - mp.exp(-mp.mpf(power))) < 1e-15
    for ratio in [1.0, 2**0.5, 2.0, *(1 + 10 ** random.uniform(-12, 12, 2000))]:
        assert abs(logarithm(ratio) - mp.log(ratio)) <= 1e-15 * mp.log(ratio)


@pytest.mark.parametrize(
    ("functions", "settings", "earned", "paid"),
    [
        ("original", {"q": 0.1, "a": 8, "r": 0.3}, 0.2 * math.exp(-0.5), 0.3 * 4 * 4 / 6),
        (
            "improved",
            {"p_max": 1, "q_max": 0.2},
            1 / (1 + math.exp(5 / 6)) - 1 / (1 + math.exp(40 / 21)),
            None,
        ),
        ("improved", {"q_max": 0.2}, None, 0.8 * (2 - math.sqrt(0.8))),
        ("log-quadratic", {"k1": 2, "a1": 1, "k2": 0.01, "a2": 21}, 2 * math.log(9 / 7), 0.01 * (169 - 81)),
        ("square-root", {"k1": 2, "a1": 3, "k2": 3, "a2": 4}, 2 * (11**0.5 - 3), 3 * (4 - 12**0.5)),
    ],
)
def test_worked_example(functions, settings, earned, paid):
    """One home injects 2 kWh and another draws 4, with B = 10: Z is 6 for the first and 12 for the second."""
    curves = pricing_for(functions, congestion_kwh=10, **settings).curves()
    assert earned is None or reward(curves, 2000, 2000, 4000) == pytest.approx(earned, rel=1e-13)
    assert paid is None or charge(curves, 4000, 2000, 4000) == pytest.approx(paid, rel=1e-13)


@pytest.mark.parametrize("functions", PAIRS)
def test_errors_stay_far_inside_the_chains_tolerance_over_the_whole_range(functions):
    for seed in range(250):
        pricing, residual = extreme_case(functions, seed, slots=4)
        paper, curves = Paper(pricing), pricing.curves()
        for own, *others in residual.T.tolist():
            energy = max(abs(own), 1)
            supply, demand = sum(max(-wh, 0) for wh in others), sum(max(wh, 0) for wh in others)
            kwh = [mp.mpf(wh) / 1000 for wh in (energy, supply, demand)]
            earned, paid, cap = paper.g(*kwh), paper.h(*kwh), highest_rate(pricing) * kwh[0] / 10**6
            assert earned <= cap * (1 + mp.mpf("1e-30"))
            assert abs(reward(curves, energy, supply + energy, demand) - earned) <= 1e-14 * (cap + paper.k1)
            assert abs(charge(curves, energy, supply, demand + energy) - paid) <= 1e-14 * paid + 1e-25


@pytest.mark.parametrize("functions", PAIRS)
def test_highest_rate_is_reached(functions):
    pricing = pricing_for(functions, congestion_kwh=50)
    best = max(rewards(pricing, [1], 0, demand)[0] for demand in range(0, 100_000, 500))
    assert best * 1e9 == pytest.approx(highest_rate(pricing), abs=1)


@pytest.mark.parametrize("functions", NEW_PAIRS)
def test_rewards_rise_with_production_and_are_concave(functions):
    for pricing, supply, demand in random_markets(functions, penalty=0):
        rises = np.diff(rewards(pricing, steps(pricing), supply, demand), prepend=0)
        assert (rises > 0).all()
        assert (np.diff(rises) <= 1e-10).all()


@pytest.mark.parametrize("functions", NEW_PAIRS)
def test_a_penalised_reward_is_concave_until_it_reaches_zero(functions):
    for pricing, supply, demand in random_markets(functions, penalty=2):
        earned = rewards(pricing, steps(pricing), supply, demand)
        assert (earned >= 0).all()
        assert (np.diff(earned[earned > 0], 2) <= 1e-10).all()


@pytest.mark.parametrize("penalty", [0, 2])
@pytest.mark.parametrize("functions", NEW_PAIRS)
def test_charges_rise_and_are_convex(functions, penalty):
    for pricing, supply, demand in random_markets(functions, penalty=penalty):
        rises = np.diff(charges(pricing, steps(pricing), supply, demand), prepend=0)
        assert (rises > 0).all()
        assert (np.diff(rises) >= -1e-9).all()


@pytest.mark.parametrize("functions", PAIRS[1:])
def test_penalties_share_out_the_excess_and_spare_the_other_side(functions):
    scales = {"congestion_kwh": 10, "k1": 50, "p_max": 500}
    free, fined = (pricing_for(functions, penalty=penalty, **scales).curves() for penalty in (0, 0.5))
    # 18 kWh against 2 is 6 beyond the limit; the member has two thirds of the 18.
    assert charge(fined, 12_000, 2000, 18_000) - charge(free, 12_000, 2000, 18_000) == pytest.approx(2)
    assert reward(free, 12_000, 18_000, 2000) - reward(fined, 12_000, 18_000, 2000) == pytest.approx(2)
    assert reward(fined, 2000, 2000, 18_000) == reward(free, 2000, 2000, 18_000)
    assert charge(fined, 2000, 2000, 12_000) == charge(free, 2000, 2000, 12_000)


def holds_on_a_grid(pricing):
    """Eq. 18, tried at many energies and many Z in (0, 2B)."""
    limit = pricing.congestion_wh
    energies = [1, *range(limit // 5, 3 * limit, limit // 5)]
    return all(
        (rewards(pricing, energies, supply, limit) < charges(pricing, energies, supply, limit)).all()
        for supply in np.linspace(1, 2 * limit - 1, 41).astype(int).tolist()
    )


@pytest.mark.parametrize("seed", range(20))
def test_propositions_1_and_2_give_self_consumption(seed):
    random = np.random.default_rng(seed)
    limit, k, a2, spare = (int(value) / 8 for value in random.integers(1, 400, 4))
    for pricing in (
        pricing_for("log-quadratic", congestion_kwh=limit, k1=k, k2=k, a1=1, a2=2 * limit + 1),
        pricing_for("square-root", congestion_kwh=limit, k1=k, k2=k, a1=a2 + 2 * limit, a2=a2),
        pricing_for("square-root", congestion_kwh=limit, k1=k, k2=k, a1=a2 + 2 * limit + spare, a2=a2),
    ):
        assert holds_on_a_grid(pricing)
        assert favours_self_consumption(pricing)


@pytest.mark.parametrize(
    ("functions", "shapes"),
    [
        ("improved", {}),
        *((name, {"a1": a1, "a2": a2}) for name in NEW_PAIRS for a1, a2 in ((20, 900), (900, 210))),
    ],
)
def test_the_self_consumption_check_turns_where_the_condition_does(functions, shapes):
    calibrated = pricing_for(functions, congestion_kwh=100, penalty=0, **shapes)

    def scaled(percent):
        return calibrated._replace(reward_scale=calibrated.reward_scale * percent // 100)

    first_failure = next(n for n in range(1, 1000) if not favours_self_consumption(scaled(n)))
    assert holds_on_a_grid(scaled(first_failure - 1))
    assert not holds_on_a_grid(scaled(first_failure + 1))


def test_the_original_pair_fails_self_consumption_however_low_its_reward():
    pricing = pricing_for("original", q=0.001, r=1)
    assert rewards(pricing, [1], 5000, 0) > charges(pricing, [1], 5000, 0)
    assert not favours_self_consumption(pricing)
