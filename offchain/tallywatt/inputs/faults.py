"""Gathering faults, so that one run reports all of them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import TypeVar

from tallywatt.errors import Fault, InputError
from tallywatt.inputs.limits import MAX_LISTED_FAULTS

Item = TypeVar("Item")


class Faults(list[Fault]):
    """The faults found so far."""

    def add(self, place: object, problem: str, remedy: str) -> None:
        self.append(Fault(str(place), problem, remedy))

    def add_each(self, items: Sequence[Item], describe: Callable[[Item], Fault]) -> None:
        """A fault for each item, up to the number that anyone would read."""
        self.extend(map(describe, items[:MAX_LISTED_FAULTS]))
        if len(items) > MAX_LISTED_FAULTS:
            more = len(items) - MAX_LISTED_FAULTS
            self.add(self[-1].place, f"{more:,} more like this follow", "Correct them in the same way")

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the faults that the block raises, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.extend(error.faults)

    def raise_any(self) -> None:
        if self:
            raise InputError(_in_reading_order(self))


def _in_reading_order(faults: Iterable[Fault]) -> list[Fault]:
    """Each fault once, by file in the order met and then by line."""
    files: dict[str, int] = {}

    def position(fault: Fault) -> tuple[int, int]:
        found = re.fullmatch(r"(.*), (?:line|row|record) (\d+)", fault.place)
        file, line = (found[1], int(found[2])) if found else (fault.place, 0)
        return files.setdefault(file, len(files)), line

    return sorted(dict.fromkeys(faults), key=position)


def quoted(text: object) -> str:
    """A user's text for a message: short, and with control characters spelt out."""
    whole = str(text)
    return repr(whole if len(whole) <= 60 else whole[:57] + "...")


def listing(names: Sequence[str], most: int = 5) -> str:
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` could be a misspelling of."""
    spellings = {option.lower(): option for option in known}
    return next((spellings[match] for match in get_close_matches(word.lower(), spellings, 1)), None)


def suggest(word: str, known: Sequence[str]) -> str:
    """A remedy that names the nearest known word, or else all of them."""
    match = nearest(word, known)
    return f"Use the nearest known one, {match!r}" if match else f"Use one of {', '.join(known)}"
