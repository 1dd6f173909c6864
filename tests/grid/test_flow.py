import csv

import numpy as np
import pytest

from tallywatt.errors import InputError
from tallywatt.grid.flow import PowerFlow
from tallywatt.grid.reduction import reduce_feeder
from tallywatt.inputs.feeder import read_feeder
from tallywatt.model.feeder import Cable
from tests.grid.feeders import feeder_of
from tests.support import DATA, needs_data


@needs_data
@pytest.mark.parametrize(("keep_all", "buses"), [(False, 111), (True, 907)])
def test_voltages_agree_with_the_published_opendss_solution(keep_all, buses):
    feeder = read_feeder(DATA / "feeder")
    homes = [point.bus for point in feeder.load_points]
    flow = PowerFlow(reduce_feeder(feeder, [bus.name for bus in feeder.buses] if keep_all else homes), homes)
    power = np.zeros((1, len(homes), 3))
    with (DATA / "feeder" / "loads_566min.csv").open() as loads:
        for home, (row, point) in enumerate(zip(csv.DictReader(loads), feeder.load_points, strict=True)):
            power[0, home, "ABC".index(point.phase)] = float(row["kW"]) * 1000
    with (DATA / "feeder" / "opendss_voltages_566min.csv").open() as voltages:
        published = {
            row["Bus"]: [float(row[f"pu{n}"]) for n in (1, 2, 3)] for row in csv.DictReader(voltages)
        }
    found = flow.solve(power, power * np.tan(np.arccos(0.95))).voltage_pu[0]
    assert len(flow.buses) == buses
    assert np.abs(found - [published[bus.upper()] for bus in flow.buses]).max() < 0.0005


@pytest.mark.parametrize("seed", range(25))
def test_reduction_changes_no_voltage_and_keeps_the_worst_loading(seed):
    random = np.random.default_rng(seed)
    cables = tuple(
        Cable(r1=r, x1=0.08, r0=3 * r, x0=0.1, c1=c, c0=c, rating_a=rating)
        for r, c, rating in ((0.2, 0, 200), (0.5, 0, 90), (1.1, 0, None), (0.3, 1e-4, 150))
    )
    ends = [(max(0, bus - random.choice([1, 1, 1, 5])), bus) for bus in range(1, 40)]
    ends += [random.choice(40, 2, replace=False) for _ in range(seed % 4)]
    kinds = random.choice(4, len(ends), p=[0.4, 0.3, 0.25, 0.05])
    lines = [
        (f"n{a}", f"n{b}", random.uniform(2, 30), kind)
        for (a, b), kind in zip(ends, kinds.tolist(), strict=True)
    ]
    feeder = feeder_of(*lines, cables=cables)
    homes = [f"n{bus}" for bus in random.choice(40, 4, replace=False)]
    small, whole = (PowerFlow(reduce_feeder(feeder, keep), homes) for keep in (homes, dict(feeder.buses)))
    power = random.uniform(-4000, 4000, (3, 4, 3))
    reduced, full = small.solve(power, power / 3), whole.solve(power, power / 3)
    assert len(small.buses) < len(whole.buses) == 40
    kept = [whole.buses.index(bus) for bus in small.buses]
    assert reduced.voltage_pu == pytest.approx(full.voltage_pu[:, kept], abs=1e-7)
    assert reduced.loading.max(axis=1) == pytest.approx(full.loading.max(axis=1), abs=1e-5)


def test_a_feeder_that_cannot_be_solved_at_all_is_bad_input():
    feeder = feeder_of(("s", "a", 10), cables=(Cable(r1=0, x1=0, r0=0, x0=0),))
    with pytest.raises(InputError, match="no power flow even without load"):
        PowerFlow(reduce_feeder(feeder, ["a"]), ["a"])
