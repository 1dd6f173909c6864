import pytest

from tallywatt.errors import InputError
from tallywatt.planning.investment import Investment
from tests.support import tallywatt


@pytest.mark.parametrize(("nine_months", "cost", "yearly"), [(931, 3651.3, 768.5), (728, 4016.4, 450.5)])
def test_table_5_follows_from_table_3(nine_months, cost, yearly):
    assert Investment(cost, nine_months * 12 / 9, 5, 10).yearly_savings == pytest.approx(yearly, abs=0.05)


def test_a_case_worked_by_hand():
    plan = Investment(cost=200, yearly_return=121, interest_percent=10, years=2)
    assert plan.net_present_value == pytest.approx(110 + 100 - 200)
    assert plan.yearly_savings == pytest.approx(10 * 0.1 / (1 - 1.1**-2))
    assert plan.payback_year == 2


def test_no_interest_spreads_the_cost_evenly():
    plan = Investment(cost=1000, yearly_return=80, interest_percent=0, years=10)
    assert (plan.net_present_value, plan.yearly_savings, plan.payback_year) == (-200, -20, None)


def test_every_bad_number_is_named():
    with pytest.raises(InputError) as caught:
        Investment(cost=-1, yearly_return=float("nan"), interest_percent=-100, years=0)
    assert [fault.place for fault in caught.value.faults] == ["cost", "savings", "interest", "years"]


def test_the_command():
    output = tallywatt("invest", "--cost", 3651.3, "--savings", 931, "--months", 9).stdout
    assert "768.47" in output
    assert "in year 4" in output
    assert "years: 0" in tallywatt("invest", "--cost", 1, "--savings", 1, "--years", 0, expect=2).stderr
