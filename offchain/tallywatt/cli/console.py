"""Progress and notices, which go to stderr so that stdout holds only results."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

import click

Item = TypeVar("Item")


def notice(text: str) -> None:
    click.echo(text, err=True)


def track(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    """Yield the items under a progress bar, or after one line where stderr is not a terminal."""
    if not sys.stderr.isatty():
        notice(f"{description} ({total})")
        yield from items
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track as with_bar

    yield from with_bar(items, escape(f"{description:<22}"), total, console=Console(stderr=True))
