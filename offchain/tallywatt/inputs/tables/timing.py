"""Which columns of a table hold its times, and what those times are."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tallywatt.errors import InputError
from tallywatt.inputs.faults import quoted
from tallywatt.inputs.tables import vocabulary
from tallywatt.inputs.tables.body import Body, Column
from tallywatt.inputs.tables.header import Header
from tallywatt.inputs.tables.sheet import Sheet
from tallywatt.inputs.tables.spelling import ASK_DAY_FIRST, Spelling
from tallywatt.inputs.tables.stamps import (
    DAY,
    day_comes_first,
    is_range,
    looks_dated,
    parse_stamp,
    parse_stamps,
    parse_time,
)
from tallywatt.inputs.tables.vocabulary import Edge, edge_of, words_of
from tallywatt.model.units import Flags, Ints

NO_OFFSET = -1
_INVALID = -1
_SLOTS_IN_A_DAY = (24, 48, 96, 144, 288)


class Part(NamedTuple):
    """A column of dates, times of day or both, with each distinct text parsed."""

    column: int
    kind: str
    codes: NDArray[np.signedinteger[Any]]
    walls: Ints
    offsets: Ints


@dataclass(frozen=True)
class Point:
    """The columns that add up to one time for each row: a stamp, or a date and a time of day."""

    parts: tuple[Part, ...]

    def valid(self) -> Flags:
        return np.asarray(
            np.logical_and.reduce([(part.walls != _INVALID)[part.codes] for part in self.parts])
        )

    def at(self, rows: Ints) -> tuple[Ints, Ints]:
        """Wall times, and offsets from UTC or NO_OFFSET."""
        walls = np.add.reduce([part.walls[part.codes[rows]] for part in self.parts])
        return walls, self.parts[-1].offsets[self.parts[-1].codes[rows]]

    @property
    def variety(self) -> int:
        return len(self.parts[0].walls) * (len(self.parts[1].walls) if self.parts[1:] else 1)


@dataclass(frozen=True)
class Timing:
    point: Point
    edge: Edge | None
    """What the header says that `point` is."""
    end: Point | None
    columns: set[int]
    """Every column of times, used or not."""
    labels: dict[int, int] = field(default_factory=dict)
    """With a day on each row: each value column's time of day."""
    facts: list[str] = field(default_factory=list)


def find_timing(sheet: Sheet, header: Header, body: Body, spelling: Spelling) -> Timing:
    kinds = {
        index: _kind(header.names[index], c) for index, c in body.columns.items() if index < len(header.names)
    }
    dated = [body.columns[index] for index, kind in kinds.items() if kind == "stamp"]
    if not dated:
        remedy = "Give each row a time such as 2024-06-01T00:30"
        raise InputError.at(sheet.place(header.line), "has no column of dates", remedy)
    day_first, facts = _date_order(sheet, body, dated, spelling)
    stated_zone = _stated_zone(header, body)
    parts: dict[Edge | None, list[Part]] = defaultdict(list)
    for index, kind in kinds.items():
        name, column = header.names[index], body.columns[index]
        if kind and not vocabulary.BOOKKEEPING.any_of(words_of(name)):
            edge = "start" if is_range(column.sample()[0]) else edge_of(name)
            parts[edge].append(_parse(index, kind, f"{name} {stated_zone}", column, day_first))
    edges: tuple[Edge | None, ...] = ("start", "end", None)
    points = {edge: point for edge in edges if (point := _point(parts, edge))}
    if not points:
        raise InputError.at(
            sheet.place(header.line), "has no column for the time of a reading", "Name it start"
        )
    # Some exports repeat their own first and last day on every row.
    fullest = max(point.variety for point in points.values())
    chosen = next(edge for edge, point in points.items() if 4 * point.variety > fullest)
    end = points.get("end") if chosen == "start" else None
    end = end if end and 4 * end.variety > fullest and end.parts[-1].kind != "date" else None
    timing = Timing(points[chosen], chosen, end, {i for i, kind in kinds.items() if kind}, facts=facts)
    if timing.point.parts[-1].kind != "date":
        return timing
    return _with_numbered_rows(timing, header.names, body) or _with_labels(timing, header.names)


def _stated_zone(header: Header, body: Body) -> str:
    """UTC, where a title or a column of zones says so."""
    remarks = [cell for cell in header.preamble if not re.search(r"\d", cell)]
    zones = [c for i, c in body.columns.items() if re.search("(?i)zone", "".join(header.names[i : i + 1]))]
    remarks += [
        text for column in zones if len(column.sample()) == 1 for text in column.sample() if text.isalpha()
    ]
    return "UTC" if any(vocabulary.UTC.any_of(words_of(cell)) for cell in remarks) else ""


def _kind(name: str, column: Column) -> str | None:
    """ "stamp" for a column with dates, "time" for one with times of day."""
    sample = column.sample()
    is_named = vocabulary.TIME.any_of(words_of(name))
    dates = sum(looks_dated(text) or (is_named and bool(parse_stamp(text))) for text in sample)
    times = sum((":" in text or is_named) and bool(parse_time(text)) for text in sample)
    if vocabulary.meaning_of(name).unit or not (dates or times) or 3 * max(dates, times) < len(sample):
        return None
    return "stamp" if dates >= times else "time"


def _date_order(sheet: Sheet, body: Body, dated: list[Column], spelling: Spelling) -> tuple[bool, list[str]]:
    texts = [text for column in dated for text in column.texts]
    day_first, doubtful = day_comes_first(texts, consecutive=True)
    if spelling.day_first is not None:
        day_first = spelling.day_first
    elif doubtful:
        row = min(int(np.argmax(flags)) for c in dated if (flags := c.where(lambda t: doubtful in t)).any())
        problem = f"{quoted(doubtful)} could have the day or the month first"
        raise InputError.at(sheet.place(body.lines[row]), problem, ASK_DAY_FIRST)
    is_spelt = any(re.match(r"\d\d?[-/.] ?\d", text) for text in dated[0].sample())
    return day_first, [f"{'day' if day_first else 'month'} first"] if is_spelt else []


def _parse(index: int, kind: str, name: str, column: Column, day_first: bool) -> Part:
    parsed = map(parse_time, column.texts) if kind == "time" else parse_stamps(column.texts, day_first)
    stamps = [stamp or (_INVALID, None) for stamp in parsed]
    says_utc = vocabulary.UTC.any_of(words_of(name))
    shift = re.search(r"(?:utc|gmt) ?([+-]\d\d?)(?::?(\d\d))?", name.lower())
    unstated = int(shift[1]) * 3600 + int(shift[1][0] + (shift[2] or "0")) * 60 if shift else 0
    unstated = unstated if says_utc else NO_OFFSET
    walls = np.array([wall for wall, _ in stamps], dtype=np.int64)
    offsets = np.array([unstated if offset is None else offset for _, offset in stamps], dtype=np.int64)
    is_date = kind == "stamp" and not (walls[walls != _INVALID] % DAY).any()
    return Part(index, "date" if is_date else kind, column.codes, walls, offsets)


def _point(parts: dict[Edge | None, list[Part]], edge: Edge | None) -> Point | None:
    def first(kind: str, *edges: Edge | None) -> Part | None:
        found = [part for each in edges for part in parts[each] if part.kind == kind]
        return max(found, key=lambda part: bool((part.offsets != NO_OFFSET).any()), default=None)

    if stamp := first("stamp", edge):
        return Point((stamp,))
    time = first("time", edge) or (first("time", None) if first("date", edge) else None)
    if time and (day := first("date", edge, None, "start")):
        return Point((day, time))
    day, end = first("date", edge), first("stamp", "end")
    if day and end and edge == "start" and len(day.walls) == len(end.walls):  # Every row starts at midnight.
        return Point((day._replace(kind="stamp"),))
    has_times = any(part.kind != "date" for group in list(parts.values()) for part in group)
    return Point((day,)) if day and not has_times else None


def _with_numbered_rows(timing: Timing, names: list[str], body: Body) -> Timing | None:
    """Add a column that counts a day's hours or half hours from 0 or 1, by the wall clock."""
    for index, column in body.columns.items():
        if index in timing.columns or not vocabulary.NUMBERED.any_of(
            words_of("".join(names[index : index + 1]))
        ):
            continue
        numbers = np.array([int(t) if re.fullmatch(r"[0-9]{1,3}", t) else _INVALID for t in column.texts])
        found = numbers[numbers != _INVALID]
        if len(found) in _SLOTS_IN_A_DAY and found.min() < 2 and np.ptp(found) == len(found) - 1:
            walls = np.where(numbers == _INVALID, _INVALID, (numbers - found.min()) * DAY // len(found))
            day = timing.point.parts[0]
            time = Part(index, "time", column.codes, walls, np.full(len(walls), day.offsets.max()))
            return replace(timing, point=Point((day, time)), edge="start", columns={*timing.columns, index})
    return None


def _with_labels(timing: Timing, names: list[str]) -> Timing:
    """Add the times of day that head the columns of a table with a day on each row."""
    spelt = {index: re.search(r"\d\d?:\d\d.*?(?= ?[(\[]|$)", name) for index, name in enumerate(names)}
    times = {index: parse_time(found[0]) for index, found in spelt.items() if found}
    labels = {index: time.wall for index, time in times.items() if time}
    if len(labels) > 2:
        first, last = min(labels), max(labels)
        labels[last] = labels[last] or DAY
        is_end = labels[last] == DAY and labels[first] > 0 and not is_range(names[first])
        is_start = labels[first] == 0 or is_range(names[first])
        return replace(timing, labels=labels, edge="end" if is_end else "start" if is_start else None)
    numbered = {
        i: int(found[1]) for i, name in enumerate(names) if (found := re.fullmatch(r"\D*(\d+)", name))
    }
    numbers = list(numbered.values())
    if len(numbers) in _SLOTS_IN_A_DAY and numbers[0] < 2 and (np.diff(numbers) == 1).all():
        labels = {index: place * DAY // len(numbers) for place, index in enumerate(numbered)}
        return replace(timing, labels=labels, edge="start")
    return timing
