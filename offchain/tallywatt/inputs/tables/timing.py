"""Which columns of a table hold its times, and what those times are."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from tallywatt.errors import InputError
from tallywatt.inputs.faults import quoted
from tallywatt.inputs.tables import vocabulary
from tallywatt.inputs.tables.body import Body, Column
from tallywatt.inputs.tables.day_parts import with_columns_of_times, with_dates_completed, with_numbered_rows
from tallywatt.inputs.tables.header import Header
from tallywatt.inputs.tables.points import INVALID, NO_OFFSET, Part, Point, Timing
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
from tallywatt.inputs.tables.zones import row_offsets, stated_offset, zone_of

_SHORT_DATE = re.compile(r"(\d\d)[-/.](\d\d)[-/.](\d\d)(?!\d)")


def find_timing(sheet: Sheet, header: Header, body: Body, spelling: Spelling) -> Timing:
    kinds = {
        index: _kind(header.names[index], c) for index, c in body.columns.items() if index < len(header.names)
    }
    dated = [body.columns[index] for index, kind in kinds.items() if kind == "stamp"]
    if not dated:
        remedy = "Give each row a time such as 2024-06-01T00:30"
        raise InputError.at(sheet.place(header.line), "has no column of dates", remedy)
    day_first, facts = _date_order(sheet, body, dated, spelling)
    offsets = row_offsets(header, body)
    parts: dict[Edge | None, list[Part]] = defaultdict(list)
    for index, kind in kinds.items():
        name, column = header.names[index], body.columns[index]
        if kind and not vocabulary.BOOKKEEPING.any_of(words_of(name)):
            edge = "start" if is_range(column.sample()[0]) else edge_of(name)
            parts[edge].append(_parse(index, kind, stated_offset(name, header), column, day_first))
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
    point, columns = points[chosen], {index for index, kind in kinds.items() if kind}
    is_local = all((part.offsets == NO_OFFSET).all() for part in point.parts)
    if offsets and is_local:
        point, is_local = replace(point, zones=offsets), False
    zone = zone_of(sheet, header, body, columns, spelling.timezone) if is_local else spelling.timezone
    timing = Timing(point, chosen, end, columns | ({offsets.column} if offsets else set()), zone, facts=facts)
    if point.parts[-1].kind != "date":
        return _with_dates_of_ends(with_dates_completed(timing, body))
    return with_numbered_rows(sheet, timing, header.names, body) or with_columns_of_times(
        sheet, timing, header.names, body
    )


def _with_dates_of_ends(timing: Timing) -> Timing:
    """A row from 23:45 to 00:00 may carry either date. The right one lets it follow on from another row."""
    start, end = timing.point, timing.end
    if not end or start.parts[-1].kind != "time" or start.parts[0].column != end.parts[0].column:
        return timing
    rows = np.flatnonzero(start.valid() & end.valid())
    starts, ends = start.at(rows)[0], end.at(rows)[0]
    at_midnight = (ends < starts) & (ends % DAY == 0)
    closing = np.unique(starts[at_midnight])
    if np.isin(closing - DAY, ends).sum() <= np.isin(closing, ends).sum():
        return timing
    day, time = start.parts
    walls = time.walls.copy()
    walls[np.unique(time.codes[rows[at_midnight]])] -= DAY
    point = replace(start, parts=(day, time._replace(walls=walls)))
    return replace(timing, point=point, facts=[*timing.facts, "each row is dated by its end"])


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
    short = {found.groups() for found in map(_SHORT_DATE.match, texts) if found}
    if len({date[2] for date in short}) > len({date[0] for date in short}) and len(body.lines) > 8 * len(
        short
    ):
        problem = f"has dates such as {quoted(dated[0].sample()[0])}, which seem to have the year first"
        raise InputError.at(sheet.name, problem, "Write the year with four digits")
    day_first, doubtful = day_comes_first(texts, consecutive=True)
    if spelling.day_first is not None:
        day_first = spelling.day_first
    elif doubtful:
        row = min(int(np.argmax(flags)) for c in dated if (flags := c.where(lambda t: doubtful in t)).any())
        problem = f"{quoted(doubtful)} could have the day or the month first"
        raise InputError.at(sheet.place(body.lines[row]), problem, ASK_DAY_FIRST)
    is_spelt = any(re.match(r"\d\d?[-/.] ?\d", text) for text in dated[0].sample())
    return day_first, [f"{'day' if day_first else 'month'} first"] if is_spelt else []


def _parse(index: int, kind: str, unstated: int, column: Column, day_first: bool) -> Part:
    parsed = map(parse_time, column.texts) if kind == "time" else parse_stamps(column.texts, day_first)
    stamps = [stamp or (INVALID, None) for stamp in parsed]
    walls = np.array([wall for wall, _ in stamps], dtype=np.int64)
    offsets = np.array([unstated if offset is None else offset for _, offset in stamps], dtype=np.int64)
    is_date = kind == "stamp" and not (walls[walls != INVALID] % DAY).any()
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
