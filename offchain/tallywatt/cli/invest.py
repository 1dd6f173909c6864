"""`tallywatt invest`: what a battery is worth over its life."""

import click


@click.command()
@click.option("--cost", type=float, required=True, metavar="AMOUNT", help="What the battery costs, paid now.")
@click.option("--savings", type=float, required=True, metavar="AMOUNT", help="What it saves in --months.")
@click.option(
    "--months",
    type=click.FloatRange(0, 1200, min_open=True),
    default=12,
    show_default=True,
    help="The time over which the savings were measured.",
)
@click.option(
    "--interest", type=float, default=5, show_default=True, metavar="PERCENT", help="For each year."
)
@click.option("--years", type=int, default=10, show_default=True, help="The battery's lifetime.")
def invest(cost: float, savings: float, months: float, interest: float, years: int) -> None:
    """Work out whether a battery pays for itself.

    The savings are the difference in grid cost between two runs of `tallywatt clear`, one with the
    battery and one without.
    """
    from tallywatt.planning.investment import Investment

    plan = Investment(cost, savings * 12 / months, interest, years)
    payback = f"in year {plan.payback_year}" if plan.payback_year else "not within its lifetime"
    click.echo(f"Yearly return              {plan.yearly_return:,.2f}")
    click.echo(f"Net present value          {plan.net_present_value:,.2f}")
    click.echo(f"Yearly savings after cost  {plan.yearly_savings:,.2f}")
    click.echo(f"Pays for itself            {payback}")
