"""Tariffs and generator profiles: one value for each stretch of time."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tallywatt.errors import Fault, InputError
from tallywatt.inputs.faults import listing, quoted
from tallywatt.inputs.meters.intervals import RowTimes
from tallywatt.inputs.meters.settings import MeterSettings
from tallywatt.inputs.meters.slots import Grid
from tallywatt.inputs.tables.clock import HOUR, show
from tallywatt.inputs.tables.sheet import sheets_of
from tallywatt.inputs.tables.spelling import Spelling
from tallywatt.inputs.tables.stamps import DAY
from tallywatt.inputs.tables.timed import TimedTable
from tallywatt.inputs.tables.unpacking import unpack
from tallywatt.inputs.tables.vocabulary import Channel, Words, meaning_of, words_of
from tallywatt.model.units import MAX_PRICE, MILLION, Flags, Floats, Ints

PROFILE_SCALE = 10**9
_MAX_PER_UNIT = 1.5
_FOR_GOOD = 2**40
_PRICE = Words("price* preis* prijs* prix tarif* rate")
_OUTPUT = Words("unit pu output profile profil profiel factor")
_CENTS = Words("p pence ct c cts cent cents centimes rp")


@dataclass(frozen=True, eq=False)
class Curve:
    """Whole-number `values`, each from its `start` to its `end`, in order and without overlap."""

    name: str
    start: Ints
    end: Ints
    values: Ints
    notices: tuple[str, ...] = ()

    def on(self, grid: Grid) -> tuple[Ints, Flags]:
        """The mean over each slot, halves rounding up, and whether all of the slot has a value."""
        span = grid.slots * grid.step
        start, end = (np.clip(times - grid.start, 0, span) for times in (self.start, self.end))
        edges = np.arange(0, span + 1, grid.step, dtype=np.int64)
        row = np.maximum(np.searchsorted(start, edges, side="right") - 1, 0)
        lengths = end - start
        elapsed = np.clip(edges - start[row], 0, lengths[row])
        area, seconds = (
            np.diff((np.cumsum(height * lengths) - height * lengths)[row] + height[row] * elapsed)
            for height in (self.values, np.ones_like(lengths))
        )
        return (2 * area + grid.step) // (2 * grid.step), seconds == grid.step


def flat_price(price: float) -> Curve:
    return Curve("tariff", np.array([0]), np.array([_FOR_GOOD]), np.array([round(price * MILLION)]))


def read_tariff(path: Path, direction: Channel, spelling: Spelling) -> Curve:
    """Prices in millionths per kWh. In a list of changes each holds until the next."""
    table = _read(path, spelling)
    rows, values, unit = _values(table, _PRICE, direction, "price")
    words = words_of(unit)
    divisor = (100 if _CENTS.any_of(words) else 1) * (1000 if "mwh" in words else 1)
    if divisor > 1:
        table.notes.append(f"prices are divided by {divisor:,}, as they are in {quoted(unit.strip())}")
    limit = MAX_PRICE // MILLION
    table.fault_rows(rows[np.isnan(values)], "has no price", "Fill it in; prices are never estimated")
    table.fault_rows(
        rows[np.abs(values) > limit * divisor], "has too large a price", f"Give at most {limit:,} a kWh"
    )
    return _curve(table, rows, values * (MILLION // divisor), holds=True)


def read_profile(path: Path, spelling: Spelling) -> Curve:
    """Output per unit of rated power, times PROFILE_SCALE."""
    table = _read(path, spelling)
    rows, values, unit = _values(table, _OUTPUT, "generation", "per_unit")
    values = values / 100 if "%" in unit else values
    remedy = "Give the output as a part of the rated power, from 0 to 1"
    table.fault_rows(rows[(values < 0) | (values > _MAX_PER_UNIT)], "is out of range", remedy)
    if meaning_of(unit).unit in ("Wh", "kWh", "MWh"):
        table.faults.add(table.sheet.place(table.header.line), "holds energy, not output per unit", remedy)
    return _curve(table, rows, values * PROFILE_SCALE, holds=False)


def _read(path: Path, spelling: Spelling) -> TimedTable:
    sheets = [sheet for name, data in unpack(path) for sheet in sheets_of(name, data, spelling.encoding)]
    if len(sheets) > 1:
        raise InputError.at(
            path, f"has {len(sheets)} sheets", "Save the one that counts as a file of its own"
        )
    return TimedTable.read(sheets[0], spelling)


def _values(table: TimedTable, words: Words, direction: Channel, example: str) -> tuple[Ints, Floats, str]:
    """The row of each value, the values, and what the file says about their unit."""
    names, body = table.header.names, table.body
    columns = list(table.timing.labels)
    if not columns:
        columns = [
            i for i in table.other_columns if words.any_of(words_of(names[i])) and body.filled(i).any()
        ]
        columns = [index for index in columns if body.holds_numbers(index)] or columns
        columns = columns or [
            i for i in table.other_columns if body.holds_numbers(i) and body.filled(i).any()
        ]
        columns = [index for index in columns if meaning_of(names[index]).channel == direction] or columns
        if len(columns) != 1:
            problem = f"has several columns: {listing([quoted(names[i]) for i in columns])}"
            place, remedy = table.sheet.place(table.header.line), f"Keep one, and call it {example}"
            raise InputError.at(place, problem if columns else "has no column of values", remedy)
    rows = table.data_rows(columns)
    numbers = table.numbers(columns, rows)
    table.faults.raise_any()
    units = [cell for cell in table.header.preamble if re.search(r"/ ?[kM]Wh", cell)]
    for index in table.other_columns:
        if index in body.columns and index not in columns and not body.holds_numbers(index):
            units += [text for text in body.columns[index].sample() if re.search(r"/ ?[kM]Wh", text)]
    unit = " ".join([names[columns[0]], numbers[columns[0]].unit, *dict.fromkeys(units)])
    return (
        np.repeat(rows, len(columns)),
        np.column_stack([numbers[i].values[rows] for i in columns]).ravel(),
        unit,
    )


def _curve(table: TimedTable, cells: Ints, values: Floats, *, holds: bool) -> Curve:
    rows = np.unique(cells)
    settings = MeterSettings(
        **table.spelling.model_dump(),
        stamps=table.timing.edge or "start",
        interval_minutes=60 if len(cells) == 1 else None,
    )
    stamps, start, end = RowTimes(table, rows, settings).of(rows)
    table.fault_skipped(cells[stamps.skipped])
    table.fault_rows(cells[stamps.doubtful], "could be either of the repeated hours", "Sort the rows by time")
    table.faults.raise_any()
    order = np.argsort(start, kind="stable")
    order = order[~np.isnan(values[order])]
    cells, start, end, whole = cells[order], start[order], end[order], np.rint(values[order]).astype(np.int64)
    is_repeat = np.diff(start, prepend=-1) == 0

    def describe(at: int) -> Fault:
        problem = f"gives another value for {show(start[at])} than {table.place(cells[at - 1])}"
        return Fault(table.place(cells[at]), problem, "Remove the wrong one")

    clashes = is_repeat | (bool(table.timing.end) & (start < np.append(0, end[:-1])))
    table.faults.add_each(np.flatnonzero(clashes & (np.diff(whole, prepend=0) != 0)).tolist(), describe)
    table.faults.raise_any()
    start, end, whole = start[~is_repeat], end[~is_repeat], whole[~is_repeat]
    steps = np.diff(start)
    if (
        holds
        and not table.timing.end
        and table.timing.edge != "end"
        and 5 * (steps <= HOUR).sum() <= 4 * len(steps)
    ):
        longest = steps.max(initial=0)
        end = np.append(start[1:], start[-1] + longest if 0 < longest < 28 * DAY else _FOR_GOOD)
    end = np.minimum(end, np.append(start[1:], _FOR_GOOD))
    return Curve(table.sheet.name, start, end, whole, tuple(f"{table.sheet.name}: {n}." for n in table.notes))
