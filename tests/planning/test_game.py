"""The load-shifting game, its loads file and its command."""

import csv
import math
from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pytest
from click.testing import CliRunner

from scripts.benchmarks.game import best_deviation
from tallywatt.cli.main import main
from tallywatt.errors import InputError
from tallywatt.inputs.appliances import Appliance, read_appliances
from tallywatt.inputs.community import load_community
from tallywatt.markets.nrgcoin.functions import charge, reward
from tallywatt.planning.game import Load, play
from tests.markets.nrgcoin.paper import NEW_PAIRS, PAIRS, pricing_for
from tests.support import LONDON, needs_data


def with_loads(fixed, loads, starts):
    net = fixed.copy()
    for load, start in zip(loads, starts, strict=True):
        net[load.member] += np.roll(np.pad(load.shape_wh, (0, net.shape[1] - len(load.shape_wh))), start)
    return net


def cost(pricing, net, member):
    """The member's charges less its rewards, worked out afresh from everyone's energy."""
    curves = pricing.curves()
    slots = zip(net[member], -net.clip(max=0).sum(axis=0), net.clip(min=0).sum(axis=0), strict=True)
    return math.fsum(
        charge(curves, own, *totals) if own > 0 else -reward(curves, -own, *totals)
        for own, *totals in slots
        if own
    )


def deviations(pricing, fixed, loads, starts, member):
    """The member's cost under each of its strategies, while the others stay where they are."""
    options = [
        load.allowed_starts if load.member == member else [start]
        for load, start in zip(loads, starts, strict=True)
    ]
    return {tried: cost(pricing, with_loads(fixed, loads, tried), member) for tried in product(*options)}


def random_game(seed, loads_each, homes=5, slots=10):
    random = np.random.default_rng(seed)
    fixed = random.integers(0, 600, (homes, slots))
    fixed[:2, 3:7] -= random.integers(500, 2500, (2, 4))
    loads = []
    for member in random.permutation(np.repeat(range(homes), loads_each)).tolist():
        allowed = tuple(sorted(random.choice(slots, random.integers(2, 6), replace=False).tolist()))
        shape = (*random.choice([0, 400, 1100], random.integers(3)).tolist(), int(random.integers(200, 1500)))
        loads.append(Load(member, shape, allowed, allowed[-1]))
    return fixed, loads


def test_a_load_moves_to_the_surplus():
    fixed = np.array([[0, 0, -3000, -1000], [100, 100, 100, 100]])
    outcome = play(pricing_for("log-quadratic"), fixed, [Load(1, (1500, 500), (0, 1, 2), 0)])
    assert (outcome.ending, outcome.rounds, outcome.starts) == ("equilibrium", 2, (2,))
    assert outcome.self_consumption_gain_wh == 2000


@pytest.mark.parametrize("loads_each", [1, 3])
@pytest.mark.parametrize("functions", PAIRS)
def test_no_deviation_pays_in_a_reported_equilibrium(functions, loads_each):
    pricing, confirmed = pricing_for(functions, congestion_kwh=3), 0
    for seed in range(10):
        fixed, loads = random_game(seed, loads_each)
        outcome = play(pricing, fixed, loads)
        assert np.array_equal(outcome.after_wh, with_loads(fixed, loads, outcome.starts))
        if outcome.ending == "equilibrium":
            confirmed += 1
            for member in range(len(fixed)):
                costs = deviations(pricing, fixed, loads, outcome.starts, member)
                assert costs[outcome.starts] <= min(costs.values()) + 2e-9
    assert confirmed >= 5


def test_the_benchmarks_check_finds_the_best_deviation_from_an_unplayed_game():
    pricing, (fixed, loads) = pricing_for("square-root", congestion_kwh=3), random_game(0, 1)
    unplayed = play(pricing, fixed, loads, max_rounds=0)
    costs = [deviations(pricing, fixed, loads, unplayed.starts, member) for member in range(len(fixed))]
    most = max(each[unplayed.starts] - min(each.values()) for each in costs)
    assert most > 0.001
    assert best_deviation(pricing.curves(), loads, unplayed) == pytest.approx(most)


def test_two_loads_swap_when_neither_gains_alone(monkeypatch):
    pricing, fixed = pricing_for("log-quadratic"), np.array([[0, 300]])
    loads = [Load(0, (1000,), (0, 1), 0), Load(0, (1500,), (0, 1), 1)]
    assert play(pricing, fixed, loads).starts == (1, 0)
    monkeypatch.setattr("tallywatt.planning.game.MAX_COMBINATIONS", 3)
    limited = play(pricing, fixed, loads)
    assert (limited.starts, limited.moved_singly) == ((0, 1), (0,))


def test_a_reported_cycle_comes_round_again():
    pricing = pricing_for("original", congestion_kwh=2)
    games = (random_game(seed, 1, homes=8) for seed in range(200))
    fixed, loads = next(game for game in games if play(pricing, *game).ending == "cycle")
    outcome = play(pricing, fixed, loads)
    starts, visited = outcome.starts, set()
    for member in [*range(8)] * outcome.cycle_rounds:
        costs = deviations(pricing, fixed, loads, starts, member)
        best = min(costs, key=costs.get)
        starts = best if costs[best] < costs[starts] - 1e-9 else starts
        visited.add(starts)
    assert starts == outcome.starts
    assert len(visited) > 1
    assert play(pricing, fixed, loads, max_rounds=outcome.rounds - 1).ending == "undecided"


@pytest.mark.parametrize("change", [{"member": 1}, {"allowed_starts": (0, 4)}, {"opening_start": 1}])
def test_a_load_outside_the_game_is_refused(change):
    with pytest.raises(ValueError, match="Load"):
        play(pricing_for("original"), np.zeros((1, 4)), [replace(Load(0, (1,), (0,), 0), **change)])


@needs_data
def test_the_new_pairs_settle_where_the_original_often_does_not():
    """The pattern of the paper's Table 1, on London homes in June with generated appliances."""
    london = load_community(LONDON / "mixed.toml", first_day=date(2013, 6, 1), last_day=date(2013, 6, 30))
    solar_wh = np.rint(london.profiles["solar"] * 1750).astype(np.int64)

    def equilibria(functions, producers):
        random, count = np.random.default_rng(1), 0
        for day in range(20):
            homes, slots = int(random.integers(10, 71)), slice(48 * day, 48 * day + 48)
            fixed = london.demand_wh[random.choice(200, homes, replace=False), slots]
            fixed[: round(homes * producers)] -= solar_wh[slots]
            loads = [
                Load(home, tuple(random.integers(200, 900, 3).tolist()), tuple(range(48)), int(start))
                for home, start in enumerate(random.integers(48, size=homes))
            ]
            count += play(pricing_for(functions, homes), fixed, loads, 100).ending == "equilibrium"
        return count

    assert [equilibria(name, share) for name in NEW_PAIRS for share in (0.1, 0.3, 0.5)] == [20] * 6
    assert equilibria("original", 0.1) <= 10
    assert equilibria("original", 0.5) >= 16


def read(tmp_path, *rows, header="member,appliance,shape_kwh,earliest,latest,usual"):
    (tmp_path / "loads.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return read_appliances(tmp_path / "loads.csv", ["Ann", "Bo"], 30)


@pytest.mark.parametrize(
    "shape", ["0.9 0 1.25", "0.9;0;1.25", '"0.9,0,1.25"', '"0.9, 0, 1.25"', '"0,9 0 1,25"']
)
@pytest.mark.parametrize(
    "times", ["08:00,22:30,12:00", "8,22.30,12", "8 am,10:30 PM,12pm", "08:00:00,22h30,12"]
)
def test_shapes_and_times_as_people_write_them(tmp_path, shape, times):
    expected = Appliance("Ann", "washer", (900, 0, 1250), 480, 870, 720)
    assert read(tmp_path, f"ann,washer,{shape},{times}") == ([expected], [])


@pytest.mark.parametrize(
    ("window", "starts"),
    [(",", range(47)), ("08:10,10:00", [17, 18]), ("22:30,01:00", [0, 45, 46, 47]), ("23:00,24:00", [46])],
)
def test_a_run_stays_inside_its_window(tmp_path, window, starts):
    (appliance,), _ = read(tmp_path, f"Bo,dryer,1 1,{window},")
    assert appliance.allowed_starts(range(0, 1440, 30), 30) == tuple(starts)


def test_every_fault_is_listed_with_its_line(tmp_path):
    rows = [
        "Cy,,1,,,",
        "Bo,a,1 -2,25:00,,",
        'Bo,a,"1,200",,,',
        "Bo,a,1 1,8,8:30,",
        "Bo,a,1,8,9,9",
        "Bo,a,0,,,",
    ]
    with pytest.raises(InputError) as caught:
        read(tmp_path, *rows)
    expected = [
        (2, "no member"),
        (2, "no name"),
        (3, "no list of energies"),
        (3, "no time of day"),
        (4, "one number or two"),
        (5, "does not fit"),
        (6, "usual time"),
        (7, "no list of energies"),
    ]
    for fault, (line, words) in zip(caught.value.faults, expected, strict=True):
        assert fault.place.endswith(f"line {line}")
        assert words in fault.problem


def test_a_misspelt_column_is_pointed_out(tmp_path):
    _, (notice,) = read(tmp_path, "Bo,dryer,1,8", header="Member,Appliance,Shape (kWh),erliest")
    assert "'earliest'" in notice


@pytest.fixture
def plan(tmp_path):
    """Two homes, on the day that the clocks go forward and the next. Ann has 2 kWh to spare at 12:00 UTC."""
    stamps = np.arange("2024-03-31T00", "2024-04-01T23", dtype="datetime64[h]")
    readings = [f"Ann,{t}:00:00Z,0,{2 * str(t).endswith('12')}\nBo,{t}:00:00Z,0.1,0\n" for t in stamps]
    (tmp_path / "readings.csv").write_text("member,start,demand_kwh,generation_kwh\n" + "".join(readings))
    (tmp_path / "members.csv").write_text("member\nAnn\nBo\n")
    (tmp_path / "community.toml").write_text(
        'name = "T"\ntimezone = "Europe/London"\ncurrency = "GBP"\nmechanism = "nrgcoin"\nperiod = "day"\n'
        'members = "members.csv"\n[[readings]]\nfile = "readings.csv"\n'
        "[tariff]\nimport = 0.3\nexport = 0.05\n"
    )
    (tmp_path / "loads.csv").write_text(
        "member,appliance,shape_kwh,earliest,latest,usual\nBo,=washer,1.5,8,22,19\nAnn,pump,0.2,1,2,\n"
    )
    return lambda *more: CliRunner().invoke(main, ["plan", str(tmp_path / "community.toml"), *map(str, more)])


def test_the_command_says_when_to_run_each_appliance(plan, tmp_path):
    result = plan("--loads", tmp_path / "loads.csv", "--out", tmp_path / "plan")
    assert result.exit_code == 0, result.output
    lines = [" ".join(line.split()) for line in result.output.splitlines()]
    assert lines.count("Bo =washer 13:00-14:00 19:00") == 2
    assert "2024-03-31: pump of Ann has no room in this short day." in lines
    assert "Equilibrium on 2 of 2 days." in lines
    assert "Self-consumption (kWh) 0.20 3.20 +3.00" in lines
    assert "Peak import (kW) 1.60 0.30 -1.30" in lines
    assert "Peak export (kW) 1.90 0.40 -1.50" in lines
    runs, days = (
        list(csv.DictReader((tmp_path / "plan" / name).read_text().splitlines()))
        for name in ("appliances.csv", "days.csv")
    )
    assert (runs[0]["appliance"], runs[0]["start"]) == ("'=washer", "2024-03-31T13:00:00+01:00")
    assert [day["self_consumed_kwh_after"] for day in days] == ["1.600", "1.600"]


def test_the_command_explains_the_loads_file_when_there_is_none(plan):
    result = plan()
    assert result.exit_code == 2
    assert "member,appliance,shape_kwh,earliest,latest" in result.output


def test_a_parameter_outside_its_domain_exits_with_2(plan):
    result = plan("--set", "nrgcoin.a1=0")
    assert result.exit_code == 2
    assert "between 0.001 and 1,000,000,000" in result.output
