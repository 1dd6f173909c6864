"""The loads file: appliances that members could run at another time of day."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from tallywatt.errors import InputError
from tallywatt.inputs.faults import Faults, quoted, suggest
from tallywatt.inputs.table import Row, read_table
from tallywatt.inputs.tables.cells import name_key
from tallywatt.inputs.tables.numbers import is_blank, to_number
from tallywatt.model.units import MAX_SLOT_WH, WH_PER_KWH

DAY_MINUTES = 24 * 60

_REQUIRED = ("member", "appliance", "shape_kwh")
_COLUMNS = (*_REQUIRED, "earliest", "latest", "usual")
_SYNONYMS = {
    "shape": "shape_kwh",
    "earliest_start": "earliest",
    "latest_end": "latest",
    "usual_start": "usual",
}
_CLOCK = re.compile(r"(\d{1,2})(?:[:.h](\d\d)(?::00)?)? ?(?:([ap])\.?m\.?)?", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Appliance:
    """An appliance that runs once a day. Times are minutes after local midnight."""

    member: str
    name: str
    shape_wh: tuple[int, ...]
    """Energy in each slot of a run."""
    opens: int
    window_minutes: int
    """A run must start and end within this time from `opens`, which may pass midnight."""
    usual: int | None
    """When it starts without a plan."""

    def allowed_starts(self, clock: Sequence[int], slot_minutes: int) -> tuple[int, ...]:
        """The slots in which a run may start, given the time of day at which each slot begins."""
        into_window = [(time - self.opens) % DAY_MINUTES for time in clock]
        inside = [minutes + slot_minutes <= self.window_minutes for minutes in into_window] * 2
        # A window of a whole day ends where it opens, and no run goes through that point.
        opening = min(into_window)
        goes_on = [minutes != opening for minutes in into_window] * 2
        length = len(self.shape_wh)
        return tuple(
            start
            for start in range(len(clock))
            if all(inside[start : start + length]) and all(goes_on[start + 1 : start + length])
        )


def read_appliances(
    path: Path, members: Sequence[str], slot_minutes: int
) -> tuple[list[Appliance], list[str]]:
    """The appliances in the order listed, and notices about the file."""
    table = read_table(path, *_REQUIRED, synonyms=_SYNONYMS)
    if not table.rows:
        raise InputError.at(table.place, "lists no appliance", "Add a row for each one below the header")
    known = {name_key(name): name for name in members}
    faults, appliances = Faults(), []
    for row in table.rows:
        with faults.gathering():
            appliances.append(_appliance(row, known, slot_minutes))
    faults.raise_any()
    notices = [f"{path}: {note}." for note in table.notes] + [
        f"{table.place}: the column {quoted(header)} is left out. {suggest(key, _COLUMNS)}."
        for header, key in zip(table.header, table.keys, strict=True)
        if key and key not in _COLUMNS
    ]
    return appliances, notices


def _appliance(row: Row, members: Mapping[str, str], slot_minutes: int) -> Appliance:
    faults, times = Faults(), dict[str, int | None]()
    member = members.get(name_key(row["member"]), "")
    if not member:
        faults.add(row.place, f"{quoted(row['member'])} is no member", "Use a name from the members file")
    if not row["appliance"]:
        faults.add(row.place, "the appliance has no name", "Give it one, such as dishwasher")
    shape: tuple[int, ...] = ()
    with faults.gathering():
        shape = _shape_wh(row)
    for key in ("earliest", "latest", "usual"):
        with faults.gathering():
            times[key] = _time_of_day(row, key)
    faults.raise_any()
    opens = times["earliest"] or 0
    window = ((times["latest"] or 0) - opens) % DAY_MINUTES or DAY_MINUTES
    appliance = Appliance(member, row["appliance"], shape, opens, window, times["usual"])
    _check_window(row, appliance, slot_minutes)
    return appliance


def _check_window(row: Row, appliance: Appliance, slot_minutes: int) -> None:
    starts = appliance.allowed_starts(range(0, DAY_MINUTES, slot_minutes), slot_minutes)
    run = f"a run of {len(appliance.shape_wh)} x {slot_minutes} minutes"
    if not starts:
        remedy = "Widen the window or shorten the shape"
        raise InputError.at(row.place, f"{run} does not fit the slots between earliest and latest", remedy)
    if appliance.usual is not None and appliance.usual // slot_minutes not in starts:
        problem = f"{run} from the usual time {quoted(row['usual'])} is not between earliest and latest"
        raise InputError.at(row.place, problem, "Widen the window or leave usual empty")


def _shape_wh(row: Row) -> tuple[int, ...]:
    text = row["shape_kwh"]
    described = f"shape_kwh {quoted(text)}"
    if re.fullmatch(r"[1-9]\d*,\d+", text) and row.decimal != ",":
        remedy = "Write decimals with a point, and put spaces between slots"
        raise InputError.at(row.place, f"{described} could be one number or two", remedy)
    parts = re.split(r", +|[ ;|]+", text)
    if len(parts) == 1 and ("." in text or text.count(",") > 1):
        parts = text.split(",")
    kwh = [to_number(part.replace(",", "."), ".") for part in parts]
    most = MAX_SLOT_WH // WH_PER_KWH
    shape = tuple(round(value * WH_PER_KWH) for value in kwh if value is not None and 0 <= value <= most)
    if len(shape) < len(parts) or not any(shape):
        remedy = f"Write the kWh of each slot, from 0 to {most:,} and not all zero, like 0.9 0.2 0.4"
        raise InputError.at(row.place, f"{described} is no list of energies", remedy)
    return shape


def _time_of_day(row: Row, key: str) -> int | None:
    if is_blank(row[key]):
        return None
    if found := _CLOCK.fullmatch(row[key]):
        hour, minute, half = int(found[1]), int(found[2] or 0), (found[3] or "").lower()
        if minute < 60 and (1 <= hour <= 12 if half else hour * 60 + minute <= DAY_MINUTES):
            hour = hour % 12 + 12 * (half == "p") if half else hour % 24
            return hour * 60 + minute
    raise InputError.at(row.place, f"{key} {quoted(row[key])} is no time of day", "Write one like 18:30")
