"""Clustering, drawing communities, and the sweeps over them."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from tallywatt.errors import InputError
from tallywatt.progress import SILENT
from tallywatt.studies.chance import Chance
from tallywatt.studies.clusters import cluster, usual_days
from tallywatt.studies.diversity import Design, diversity, sample
from tallywatt.studies.drawing import diversity_factor, stratified, towards
from tallywatt.studies.findings import where
from tests.studies.support import hourly

KINDS = np.repeat([0, 1, 2], [12, 8, 4])


def three_kinds():
    """Homes of very different sizes, which peak at 18:00, 08:00 or 02:00."""
    random, hours = np.random.default_rng(0), np.arange(24)
    peaks = np.array([18, 8, 2])[KINDS, None]
    days = 100 + 900 * (abs(hours - peaks) <= 1) + random.integers(0, 150, (len(KINDS), 24))
    return days * random.integers(1, 6, (len(KINDS), 1))


def test_the_usual_day_is_a_winter_weekday_on_the_local_clock():
    # Wednesday 27 March to Monday 1 April, each with its own demand at 06:00 UTC.
    demand = np.zeros((1, 6, 24), int)
    demand[0, :, 6] = [100, 300, 5000, 5000, 5000, 5000]
    community = hourly(demand.reshape(1, -1), first_day=date(2024, 3, 27))
    assert usual_days(community, SILENT).tolist() == [[200 * (hour == 6) for hour in range(24)]]
    # London's clocks go forward on Sunday, so the two days have 47 hours and the last slot is 23:00.
    short = replace(
        community, timezone="Europe/London", first_day=date(2024, 3, 30), last_day=date(2024, 3, 31)
    )
    short = replace(short, demand_wh=np.array([[0] * 46 + [800]]))
    assert usual_days(short, SILENT)[0, 23] == 400


def test_planted_clusters_are_found_by_shape_not_size(sweep):
    found = cluster(hourly(three_kinds()), sweep, seed=0, wanted=None)
    assert (found.elbow, found.chosen) == (3, 3)
    assert found.labels.tolist() == KINDS.tolist()


def test_clustering_refuses_what_it_cannot_do(sweep):
    with pytest.raises(InputError, match="three homes whose days differ"):
        cluster(hourly([[1, 2], [2, 4], [3, 6], [0]]), sweep, 0, None)
    with pytest.raises(InputError, match="at most 23"):
        cluster(hourly(three_kinds()), sweep, 0, 24)


@pytest.mark.parametrize("homes", [2, 6, 7, 24])
def test_a_sample_keeps_each_clusters_quota(homes):
    labels = np.random.default_rng(0).permutation(KINDS)
    draws = [stratified(labels, homes, Chance(seed)) for seed in range(400)]
    assert all(len(set(draw)) == homes for draw in draws)
    counts, quotas = (
        np.array([np.bincount(labels[draw], minlength=3) for draw in draws]),
        np.bincount(KINDS) * homes / 24,
    )
    assert abs(counts - quotas).max() < 1
    assert np.bincount(np.ravel(draws)) / 400 == pytest.approx(homes / 24, abs=0.08)


def test_the_diversity_factor_by_hand():
    days = np.array([[4, 1], [2, 1], [0, 3], [0, 0]])
    assert [diversity_factor(days, homes) for homes in ([0, 1], [0, 2], [3])] == [1, 7 / 4, 1]


@pytest.mark.parametrize("target", [1.2, 1.5, 2.0])
def test_swaps_reach_the_target(target):
    days = three_kinds()
    homes = towards(days, stratified(KINDS, 8, Chance(1)), target, Chance(2))
    assert len(set(homes)) == 8
    assert days[homes].max(axis=1).sum() / days[homes].sum(axis=0).max() == pytest.approx(target, abs=0.03)


def test_drawn_communities_gain_more_with_diversity(sweep):
    # Every home generates its own mean demand, so only unlike homes have anything to trade.
    demand = three_kinds()
    community = hourly(demand)
    community = replace(
        community, generation_wh=np.repeat(demand.sum(axis=1, keepdims=True) // 24, 24, axis=1)
    )
    design = Design(["coalitions"], homes=6, repeats=3, clusters=None, seed=0)
    rows = diversity(community, sweep, design, levels=4).tables["diversity"]
    factors, gains = (
        [float(row[key]) for row in rows] for key in ("diversity_factor", "gain_percent_of_bills")
    )
    assert len(rows) == 12
    assert min(factors) < 1.1 < 1.9 < max(factors)
    assert np.corrcoef(factors, gains)[0, 1] > 0.8

    tables = sample(community, sweep, design).tables
    for row in tables["sample"]:
        members = where(tables["sample-members"], sample=row["sample"])
        assert sorted(member["cluster"] for member in members) == [1, 1, 1, 2, 2, 3]
        homes = [int(member["member"].removeprefix("home-")) for member in members]
        net = community.demand_wh[homes] - community.generation_wh[homes]
        shared_wh = np.minimum(net.clip(0).sum(axis=0), (-net).clip(0).sum(axis=0)).sum()
        assert float(row["max_gain"]) == pytest.approx(shared_wh * 0.20 / 1000)
    assert sample(community, sweep, replace(design, seed=1)).tables["sample"] != tables["sample"]
