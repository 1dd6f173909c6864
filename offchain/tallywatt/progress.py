"""How long jobs tell their caller what is going on."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


class Progress:
    """Silent. The command line overrides both methods."""

    def notice(self, text: str) -> None:
        """Something that the user should know, but that stops nothing."""

    def track(self, items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
        """Yield the items, of which about `total` are expected."""
        return iter(items)


SILENT = Progress()
