import pytest
from click.testing import CliRunner

from tallywatt.cli.main import main
from tallywatt.planning.investment import Investment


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


def invest(*arguments):
    return CliRunner().invoke(main, ["invest", "--cost", "3651.3", "--savings", "931", *arguments])


@pytest.mark.parametrize("interest", [(), ("--interest", "5%")])
def test_the_command(interest):
    output = invest("--months", "9", *interest).output
    assert "10 years at 5%" in output and "768.47" in output and "in year 4" in output


def test_interest_written_as_a_fraction_is_pointed_out():
    assert "0.05% a year, not 5%" in invest("--interest", "0.05").output


@pytest.mark.parametrize(
    ("flag", "value", "remedy"),
    [
        ("--cost", "-1", "a number from 0 to"),
        ("--cost", "4,000", "without commas"),
        ("--savings", "inf", "a number from -1000000000000 to"),
        ("--months", "nan", "from 0.01 to 1200"),
        ("--interest", "-100", "from -50 to 100"),
        ("--years", "2.5", "a whole number from 1 to 100"),
    ],
)
def test_a_bad_number_is_answered_with_the_allowed_range(flag, value, remedy):
    result = invest(flag, value)
    assert result.exit_code == 2 and flag in result.output and remedy in result.output
