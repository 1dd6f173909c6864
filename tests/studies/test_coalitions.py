"""The studies of gains and of merging."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tallywatt.studies.findings import where
from tallywatt.studies.gains import Course, gains
from tallywatt.studies.merging import steps
from tests.studies.support import hourly


def test_gains_of_a_case_worked_by_hand(sweep):
    # Each kWh that changes hands gains 0.20: 3 kWh between the first two homes, and 1 between the others.
    findings = gains(hourly([[-3000], [3000], [0, -1000], [0, 1000], [0]]), sweep, ["central", "negotiation"])
    for name in ("central", "negotiation"):
        rows = where(findings.tables["gains"], mechanism=name)
        found = [(float(row["participation_percent"]), float(row["gain_percent"])) for row in rows]
        assert found == [(0, 0), (40, 75), (80, 100)]
        assert rows[-1]["gain"] == "0.800000"


def test_milestones_are_the_first_contract_that_reaches_them():
    course = Course(
        homes=10, alone=0, max_gain=100, contracts=[(0, 1, 50), (1, 2, 10), (0, 2, 20), (3, 4, 10)]
    )
    assert [course.gain_at(part) for part in (20, 30, 40, 60)] == ["50.00", "60.00", "90.00", ""]
    assert [course.participation_for(part) for part in (50, 80, 81, 95)] == ["20.00", "30.00", "50.00", ""]
    assert Course(homes=2, alone=0, max_gain=0, contracts=[]).participation_for(80) == ""


@pytest.mark.parametrize("seed", range(5))
def test_coalitions_are_the_connected_parts_of_the_contracts(seed):
    random, homes = np.random.default_rng(seed), 14
    contracts = [
        (*random.choice(homes, 2, replace=False).tolist(), int(random.integers(1, 99))) for _ in range(20)
    ]
    rows = list(steps(Course(homes, 0, 2000, contracts), [str(home) for home in range(homes)]))
    for number, row in enumerate(rows[1:], 1):
        first, second, gain = np.array(contracts[:number]).T
        _, part = connected_components(coo_array((gain, (first, second)), (homes, homes)), directed=False)
        assert row["coalitions"] == (np.bincount(part) > 1).sum()
        assert part[int(row["coalition"])] == part[first[-1]]
        assert row["homes"] == (part == part[first[-1]]).sum()
        assert round(float(row["gain"]) * 1e6) == gain[part[first] == part[first[-1]]].sum()
