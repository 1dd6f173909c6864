import numpy as np
import pytest

from tallywatt.errors import InputError
from tallywatt.inputs.community import load_community
from tallywatt.studies.sizing import sizing
from tests.studies.support import by, hourly, read_table
from tests.support import LONDON, needs_data

COSTS = {"generators": {"wind": {"cost_per_kw": 3000}}}


def yearly_cost(demand_kwh, wind, share_kw, battery_kwh):
    """The paper's rule, slot by slot in floats."""
    stored = bill = 0.0
    for net in demand_kwh - share_kw * wind:
        if net < 0:
            stored += min(-net, battery_kwh / 2, (battery_kwh - stored) / 0.95) * 0.95
        else:
            given = min(net, battery_kwh / 2, stored * 0.95)
            stored, bill = stored - given / 0.95, bill + (net - given) * 0.30
    return bill * 8760 / len(wind) + (share_kw * 3000 + battery_kwh * 150) / 20


def test_sizes_are_the_cheapest_of_an_exhaustive_search(sweep):
    random = np.random.default_rng(1)
    wind, demand = random.random(96) ** 2, random.integers(0, 900, (3, 96)) * np.array([[1], [4], [0]])
    rows = sizing(hourly(demand, profiles={"wind": wind}, export_price=0, **COSTS), sweep, None).tables[
        "sizing"
    ]
    for row, demand_kwh in zip(rows, demand / 1000, strict=True):
        share = min(np.arange(200) * 0.05, key=lambda kw: yearly_cost(demand_kwh, wind, kw, 0))
        battery = min(np.arange(200) * 0.25, key=lambda kwh: yearly_cost(demand_kwh, wind, share, kwh))
        assert (float(row["wind_kw"]), float(row["battery_kwh"])) == pytest.approx((share, battery))
        expected = yearly_cost(demand_kwh, wind, share, battery) * 96 / 8760
        assert float(row["cost_with_both"]) == pytest.approx(expected, abs=0.01)
    assert float(rows[1]["battery_kwh"]) > 4, "the search should pass its first batch"


def test_a_share_that_pays_through_exports_is_flagged(sweep):
    findings = sizing(hourly([[100]], profiles={"wind": np.ones(24)}, **COSTS), sweep, None)
    assert "1 home reached the largest size tried" in findings.text


def test_sizing_needs_a_known_generator(sweep):
    with pytest.raises(InputError, match="needs a generator"):
        sizing(hourly([[1]]), sweep, None)
    with pytest.raises(InputError, match="nearest known one, 'wind'"):
        sizing(hourly([[1]], profiles={"wind": np.ones(24)}), sweep, "wnd")


@needs_data
@pytest.mark.slow
def test_the_london_sizes_are_reproduced(sweep):
    sized = by("member", sizing(load_community(LONDON / "wind-wear.toml"), sweep, None).tables["sizing"])
    near = [
        all(
            abs(float(sized[home["member"]][key]) - float(home[key])) <= step + 1e-9
            for key, step in (("wind_kw", 0.05), ("battery_kwh", 0.25))
        )
        for home in read_table(LONDON / "wind-members.csv")
    ]
    assert len(near) == 200
    assert np.mean(near) >= 0.95
