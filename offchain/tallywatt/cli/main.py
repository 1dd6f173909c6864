"""The entry point: finds the command, and turns expected errors into messages and exit codes."""

import os
import sys
from importlib import import_module

import click

from tallywatt.errors import TallywattError

# Command name -> module of this package, in the order that --help lists them.
COMMANDS = {
    "demo": "local",
    "init": "inputs",
    "readings": "inputs",
    "clear": "local",
    "run": "local",
    "audit": "auditing",
    "report": "report",
    "plan": "plan",
    "invest": "invest",
    "study": "study",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"tallywatt.cli.{COMMANDS[cmd_name]}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except TallywattError as error:
            for line in str(error).splitlines():
                click.echo(f"error: {line}", err=True)
            ctx.exit(error.exit_code)
        except BrokenPipeError:
            # The reader, such as `head`, has what it wanted.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            click.echo(f"error: {place}{error.strerror or error}. Check the path and the disk.", err=True)
            ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="tallywatt")
def main() -> None:
    """Settle a community's peer-to-peer energy trades on a chain, so that anyone can check them.

    New here? Try `tallywatt demo`, then `tallywatt init my-community`.
    """
