"""From wall-clock times to UTC, across the changes of the clock."""

from collections import Counter
from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from tallywatt.inputs.tables.stamps import DAY
from tallywatt.model.units import Flags, Ints

HOUR = 3600
_YEAR = 366 * DAY


def show(instant: int, zone: str | None = None) -> str:
    """An instant for a message, on the local clock."""
    moment = datetime.fromtimestamp(int(instant), ZoneInfo(zone) if zone else UTC)
    return moment.isoformat(timespec="minutes").replace("+00:00", "Z")


def _offset(instant: int, zone: str) -> int:
    offset = datetime.fromtimestamp(instant, ZoneInfo(zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@cache
def _changes(zone: str, year: int) -> list[tuple[int, int]]:
    """When the offset changes in one stretch of 366 days, and to what."""
    changes = []
    for day in range(year * _YEAR, (year + 1) * _YEAR, DAY):
        after = _offset(day + DAY, zone)
        if after != _offset(day, zone):
            quarters = range(day + 900, day + DAY + 1, 900)
            changes.append((next(t for t in quarters if _offset(t, zone) == after), after))
    return changes


def offsets_at(instants: Ints, zone: str) -> Ints:
    """The zone's offset from UTC at each instant, in seconds."""
    years = range(int(instants.min()) // _YEAR, int(instants.max()) // _YEAR + 1)
    changes = [change for year in years for change in _changes(zone, year)]
    offsets = np.array([_offset(years[0] * _YEAR, zone), *(offset for _, offset in changes)])
    return np.asarray(offsets[np.searchsorted([when for when, _ in changes], instants, side="right")])


def candidates(walls: Ints, zone: str) -> tuple[Ints, Ints]:
    """Each wall time in UTC by the offset of the day before and of the day after."""
    return walls - offsets_at(walls - DAY, zone), walls - offsets_at(walls + DAY, zone)


def to_utc(walls: Ints, zone: str, *, are_ends: bool) -> tuple[Ints, Flags, Flags]:
    """One meter's wall times, in file order, as instants; which never happened; which could be either hour.

    A time in the repeated autumn hour is summer time when it first appears and winter time when it appears
    again. A file that runs backwards is read from its end.
    """
    old, new = candidates(walls, zone)
    skipped, doubtful = np.zeros((2, len(walls)), dtype=bool)
    near = np.flatnonzero(old != new)
    if not len(near):
        return old, skipped, doubtful
    wall, before, after = walls[near], old[near], new[near]
    fits_old = before + offsets_at(before, zone) == wall
    fits_new = after + offsets_at(after, zone) == wall
    if are_ends:
        # The interval that ends as the clocks change may be stamped by either clock.
        at_change = ~fits_old & (before - 1 + offsets_at(before - 1, zone) == wall - 1)
        for row in np.flatnonzero(at_change):
            other_spelling = wall[row] - (after[row] - before[row])
            is_repeated = (wall == wall[row]).sum() > (wall == other_spelling).sum() > 0
            fits_old[row] = is_repeated or not fits_new[row]
    instants = old.copy()
    instants[near] = np.where(fits_old, before, after)
    skipped[near] = ~fits_old & ~fits_new
    steps = np.sign(np.diff(walls))
    repeated = near[fits_old & fits_new][:: -1 if steps.sum() < 0 else 1]
    is_ordered = 2 * abs(steps.sum()) >= np.count_nonzero(steps)
    second = _second_pass(walls[repeated].tolist(), is_ordered)
    instants[repeated[second]] = new[repeated[second]]
    doubtful[repeated] = not is_ordered
    return instants, skipped, doubtful


def _second_pass(walls: list[int], is_ordered: bool) -> Flags:
    """Which of the times in repeated hours belong to the second of the two."""
    second, total, seen = [], Counter(walls), Counter[int]()
    latest: dict[int, int] = {}
    for wall in walls:
        night = (wall + DAY // 2) // DAY
        latest[night] = max(wall, latest.get(night, wall))
        has_turned_back = is_ordered and total[wall] == 1 and wall < latest[night]
        second.append(seen[wall] % 2 == 1 or has_turned_back)
        seen[wall] += 1
    return np.array(second, dtype=bool)
