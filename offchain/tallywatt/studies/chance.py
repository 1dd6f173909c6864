"""Seeded draws that are the same in every process, and in every version of Python and NumPy."""

import random
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


class Chance:
    """Seeded by a case's own name, so that it does not matter which other cases run, or where."""

    def __init__(self, *name: object) -> None:
        # Of all the methods of Random, only this one is promised never to change.
        self._next = random.Random(" ".join(map(str, name))).random

    def below(self, limit: int) -> int:
        return int(self._next() * limit)

    def shuffled(self, items: Iterable[Item]) -> list[Item]:
        return sorted(items, key=lambda _: self._next())
