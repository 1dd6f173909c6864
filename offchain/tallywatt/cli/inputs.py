"""The commands that prepare a community's files."""

import shlex
from pathlib import Path

import click

from tallywatt.cli.options import FOLDER


@click.command()
@click.argument("folder", type=FOLDER)
def init(folder: Path) -> None:
    """Write a commented starter community into FOLDER."""
    from tallywatt.inputs.starter import write_starter

    path = write_starter(folder)
    click.echo(f"Wrote a starter community with generated data to {folder}. Next:")
    click.echo(f"  tallywatt run {shlex.quote(str(path))} --out results")


@click.command()
def readings() -> None:
    """Print any meter file as plain CSV."""
    raise click.UsageError("not available yet")
