"""`tallywatt invest`: what a battery is worth over its life."""

import click

from tallywatt.cli.console import notice, say
from tallywatt.cli.numbers import Number
from tallywatt.planning.investment import Investment

_MAX_AMOUNT = 1e12


@click.command()
@click.option(
    "--cost",
    type=Number(0, _MAX_AMOUNT),
    required=True,
    metavar="AMOUNT",
    help="What the battery costs, paid now.",
)
@click.option(
    "--savings",
    type=Number(-_MAX_AMOUNT, _MAX_AMOUNT),
    required=True,
    metavar="AMOUNT",
    help="What it saves in --months.",
)
@click.option(
    "--months",
    type=Number(0.01, 1200),
    default=12,
    show_default=True,
    metavar="N",
    help="The time over which the savings were measured.",
)
@click.option(
    "--interest",
    type=Number(-50, 100, unit="%"),
    default=5,
    show_default=True,
    metavar="PERCENT",
    help="For each year.",
)
@click.option(
    "--years",
    type=Number(1, 100, whole=True),
    default=10,
    show_default=True,
    metavar="N",
    help="The battery's lifetime.",
)
def invest(cost: float, savings: float, months: float, interest: float, years: int) -> None:
    """Work out whether a battery pays for itself.

    The savings are the difference in grid cost with the battery and without. `tallywatt study storage`
    gives them, and so do two runs of `tallywatt clear`.
    """
    if 0 < interest < 0.25:
        notice(f"--interest is in percent, so this is {interest:g}% a year, not {100 * interest:g}%.")
    plan = Investment(cost, savings * 12 / months, interest, years)
    payback = f"in year {plan.payback_year}" if plan.payback_year else "not within its lifetime"
    say(f"Lifetime and interest      {years} year{'s' * (years > 1)} at {interest:g}%")
    say(f"Yearly return              {plan.yearly_return:z,.2f}")
    say(f"Net present value          {plan.net_present_value:z,.2f}")
    say(f"Yearly savings after cost  {plan.yearly_savings:z,.2f}")
    say(f"Pays for itself            {payback}")
