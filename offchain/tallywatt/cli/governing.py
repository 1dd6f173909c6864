"""The operator's commands for terms and the reserve, and two that anyone needs."""

from pathlib import Path

import click

from tallywatt.cli.chain_options import AMOUNT, Target, ask_password, target_options, terms_options
from tallywatt.cli.console import notice, say


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def keygen(file: Path) -> None:
    """Make a key in an encrypted keystore; print its address.

    The password is asked for, or read from TALLYWATT_PASSWORD.
    """
    from tallywatt.chain.keys import create_keystore

    say(create_keystore(file, ask_password("New password", new=True)))
    notice(f"Back up {file} and its password: without them the account is lost.")


@click.command()
@target_options
def status(target: Target) -> None:
    """Show the roles, terms, queue and open disputes."""
    from tallywatt.jobs.status import describe_community

    say(describe_community(target.connect()))


@click.command()
@click.argument("amount", type=AMOUNT)
@click.option("--release", is_flag=True, help="Take it out instead, as the operator, after the public delay.")
@target_options
def reserve(amount: int, release: bool, target: Target) -> None:
    """Fund the reserve, which covers members who cannot pay."""
    from tallywatt.jobs.governing import fund_reserve, release_reserve

    say((release_reserve if release else fund_reserve)(target.connect(), amount))


@click.command()
@terms_options
@click.option("--cancel", is_flag=True, help="Withdraw the announced change.")
@target_options
def change(target: Target, oracles: tuple[str, ...], cancel: bool, **terms: object) -> None:
    """Change the oracles or a term, after the public delay.

    With options it announces the change; --oracle lists all of the new oracles. Without, it puts the
    announced change into force.
    """
    from tallywatt.jobs import governing

    changes = {name: value for name, value in terms.items() if value is not None}
    if cancel and (changes or oracles):
        raise click.UsageError("--cancel goes with no other change.")
    connection = target.connect()
    if changes or oracles:
        say(governing.announce_change(connection, changes, oracles))
    else:
        say((governing.cancel_change if cancel else governing.enact_change)(connection))
