"""From the meters' tracks to each member's demand and generation on the chosen days."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from tallywatt.errors import InputError
from tallywatt.inputs.faults import Faults, counted, listing, nearest, quoted
from tallywatt.inputs.members import NO_METER, Roster
from tallywatt.inputs.meters.gaps import estimate_gaps
from tallywatt.inputs.meters.slots import Grid, span_of, to_slots
from tallywatt.inputs.meters.track import Track
from tallywatt.inputs.tables.cells import name_key
from tallywatt.inputs.tables.clock import show
from tallywatt.model.community import local_day, midnight
from tallywatt.model.member import Member
from tallywatt.model.units import Flags, Ints

_ONE_DAY = timedelta(1)
_MOST_NOTICES = 20


@dataclass(frozen=True)
class Calendar:
    """The chosen days, within a grid over all readings, so that no estimate depends on the choice."""

    zone: str
    grid: Grid
    first_day: date
    last_day: date

    def slots(self, first: date, last: date) -> slice:
        return slice(*(self.grid.slot_of(midnight(day, self.zone)) for day in (first, last + _ONE_DAY)))

    @property
    def chosen(self) -> slice:
        return self.slots(self.first_day, self.last_day)

    @property
    def days(self) -> list[date]:
        return [self.first_day + timedelta(n) for n in range((self.last_day - self.first_day).days + 1)]

    def presence(self, member: Member) -> Flags:
        """In which of the chosen slots the member belongs to the community."""
        is_present = np.zeros(self.grid.slots, dtype=bool)
        first = max(member.joined or self.first_day, self.first_day)
        last = min(member.left or self.last_day, self.last_day)
        if first <= last:
            is_present[self.slots(first, last)] = True
        return is_present[self.chosen]

    def show(self, chosen_slot: int | np.intp) -> str:
        return show(self.grid.start + (self.chosen.start + int(chosen_slot)) * self.grid.step, self.zone)


@dataclass(frozen=True, eq=False)
class Energy:
    """Members x chosen slots."""

    demand_wh: Ints
    generation_wh: Ints
    estimated: Flags


def assign_tracks(tracks: Sequence[Track], roster: Roster, place: str) -> tuple[list[list[Track]], list[str]]:
    """Each member's tracks, and a notice of the meters that are nobody's."""
    owned: list[list[Track]] = [[] for _ in roster.members]
    strangers: dict[str, None] = {}
    _refuse_one_owner_for_many(tracks, roster)
    # Spreadsheets drop the leading zeros of a meter's number.
    numbers = Counter(key.lstrip("0") for key in roster.meters if key.isdigit())
    bare = {k.lstrip("0"): i for k, i in roster.meters.items() if k.isdigit() and numbers[k.lstrip("0")] == 1}
    heard = {roster.meters.get(name_key(track.owner)) for track in tracks}
    bare = {key: index for key, index in bare.items() if index not in heard}
    for track in tracks:
        key = name_key(track.owner)
        if (index := roster.meters.get(key, bare.get(key.lstrip("0")))) is None:
            strangers[track.owner] = None
        else:
            owned[index].append(track)
    if not any(owned):
        found = (
            f"they are of {listing([quoted(name) for name in strangers])}" if strangers else "there are none"
        )
        remedy = (
            "Put each member's meter in a column meter of the members file, or set member in [[readings]]"
        )
        raise InputError.at(place, f"no readings belong to a member; {found}", remedy)
    faults = Faults()
    absent = [i for i, m in enumerate(roster.members) if not (owned[i] or i in roster.unmetered or m.left)]
    for index in absent[:_MOST_NOTICES]:
        name = roster.members[index].name
        # As many unclaimed meters as members without one is a mix-up even if the names are unlike.
        if match := nearest(name, strangers) or (len(strangers) <= len(absent) and next(iter(strangers), "")):
            problem = f"{quoted(name)} has no readings, while those of {quoted(match)} are nobody's"
            remedy = f"Correct the name or, in a column meter, give its meter or {NO_METER!r}"
            faults.add(roster.places[index], problem, remedy)
    faults.raise_any()
    notice = f"Left out {counted(len(strangers), 'meter')} of no member: {listing(list(strangers))}."
    return owned, [notice] if strangers else []


def _refuse_one_owner_for_many(tracks: Sequence[Track], roster: Roster) -> None:
    named: dict[tuple[str, str], set[int]] = defaultdict(set)
    for track in tracks:
        if track.member and (index := roster.meters.get(name_key(track.meter))) is not None:
            named[track.source.rpartition(", ")[0], track.member].add(index)
    for (file, member), indices in named.items():
        if len(indices) > 1:
            problem = (
                f"has the readings of {len(indices)} members, but member gives them all to {quoted(member)}"
            )
            raise InputError.at(file, problem, "Remove member from its [[readings]] section")


def choose_days(
    owned: Sequence[Sequence[Track]],
    zone: str,
    step: int,
    wanted: tuple[date | None, date | None],
    place: str,
) -> tuple[Calendar, list[str]]:
    """The days asked for, or else the whole days that the readings cover."""
    start, end = span_of([track for tracks in owned for track in tracks], len(owned), step)
    earliest, latest = local_day(start, zone), local_day(end - 1, zone)
    origin = midnight(earliest, zone)
    grid = Grid(origin, step, -(-(midnight(latest + _ONE_DAY, zone) - origin) // step))
    covered = f"the readings run from {show(start, zone)} to {show(end, zone)}"
    for flag, day in zip(("--from", "--to"), wanted, strict=True):
        if day and not earliest <= day <= latest:
            raise InputError.at(
                flag, f"{day} has no readings; {covered}", f"Choose from {earliest} to {latest}"
            )
    # A day counts if its first and last slot have some reading.
    first = wanted[0] or (earliest if start < origin + step else earliest + _ONE_DAY)
    last = wanted[1] or (latest if end > origin + (grid.slots - 1) * step else latest - _ONE_DAY)
    if wanted[0] and wanted[1] and first > last:
        raise InputError.at("--from", f"{first} is after --to {last}", "Swap them")
    if first > last:
        remedy = "Add readings, or name the day with both --from and --to to have its rest estimated"
        raise InputError.at(place, f"there is no whole day to settle; {covered}", remedy)
    calendar = Calendar(zone, grid, first, last)
    if any((midnight(day, zone) - origin) % step for day in (*calendar.days, last + _ONE_DAY)):
        raise InputError.at(
            place, f"the days of {zone} do not divide into these slots", "Set slot_minutes = 30"
        )
    ends = ((earliest, first, wanted[0]), (latest, last, wanted[1]))
    partial = [str(day) for day, chosen, asked in ends if day != chosen and not asked]
    return calendar, [
        f"Left out {' and '.join(partial)}, which the readings cover only in part."
    ] if partial else []


class _Home(NamedTuple):
    """One member over the chosen slots."""

    demand_wh: Ints
    generation_wh: Ints
    estimated: Flags
    silent: Flags
    """Beyond the limit of estimation."""


def measure_members(
    owned: Sequence[Sequence[Track]], roster: Roster, calendar: Calendar, estimate_days: int, place: str
) -> tuple[Energy, list[str]]:
    """Metered energy with its gaps estimated, and notices of what was estimated and who was silent."""
    faults, notices, guessed = Faults(), [], {}
    shape = len(owned), calendar.chosen.stop - calendar.chosen.start
    energy = Energy(np.zeros(shape, np.int64), np.zeros(shape, np.int64), np.zeros(shape, bool))
    is_attended, is_heard = np.zeros((2, shape[1]), dtype=bool)
    for index, (member, tracks) in enumerate(zip(roster.members, owned, strict=True)):
        is_present = calendar.presence(member)
        is_attended |= is_present
        if not is_present.any() or (index in roster.unmetered and not tracks):
            continue
        with faults.gathering():
            home = _measure(tracks, calendar, estimate_days)
            energy.demand_wh[index] = home.demand_wh * is_present
            energy.generation_wh[index] = home.generation_wh * is_present
            energy.estimated[index] = home.estimated & is_present
            is_heard |= is_present & (~home.silent | (home.demand_wh > 0))
            guessed[member.name] = int((energy.estimated[index] & ~home.silent).sum())
            notices += _remarks(member, tracks, home.silent & is_present, calendar)
    faults.raise_any()
    if not is_attended.all():
        problem = f"the community has no member on {calendar.show(np.argmin(is_attended))[:10]}"
        raise InputError.at(
            place, problem, "Choose other days with --from and --to, or check joined and left"
        )
    if not is_heard.all():
        every = [track for tracks in owned for track in tracks]
        first, last = min(every, key=lambda t: t.start[0]), max(every, key=lambda t: t.end[-1])
        problem = (
            f"no member has readings near {calendar.show(np.argmin(is_heard))}; they run from "
            f"{show(first.start[0], calendar.zone)} in {first.place(0)} to "
            f"{show(last.end[-1], calendar.zone)} in {last.place(-1)}"
        )
        remedy = "Add the missing files, correct a stray date, or choose other days with --from and --to"
        raise InputError.at(place, problem, remedy)
    if len(notices) > _MOST_NOTICES:
        notices[_MOST_NOTICES:] = [f"{len(notices) - _MOST_NOTICES:,} more notices like these are not shown."]
    if total := sum(guessed.values()):
        most = [f"{name} ({n:,})" for name, n in sorted(guessed.items(), key=lambda item: -item[1]) if n]
        notices.append(f"Estimated {counted(total, 'slot')}, marked in the bills: {listing(most)}.")
    return energy, notices


def _measure(tracks: Sequence[Track], calendar: Calendar, estimate_days: int) -> _Home:
    grid = calendar.grid
    silent = np.full(grid.slots, not tracks)
    estimated, energy = silent.copy(), []
    for channel in ("demand", "generation"):
        wh = np.zeros(grid.slots, dtype=np.int64)
        if own := [track for track in tracks if track.channel == channel]:
            wh, known, marked = to_slots(own, grid)
            estimated |= marked | ~known
            # Demand comes first: without it, what a home generates is no known surplus either.
            silent |= estimate_gaps(
                wh, known, grid.step, estimate_days, is_generation=channel == "generation"
            )
            wh[silent] = 0
        energy.append(wh[calendar.chosen])
    return _Home(energy[0], energy[1], estimated[calendar.chosen], silent[calendar.chosen])


def _remarks(member: Member, tracks: Sequence[Track], silent: Flags, calendar: Calendar) -> list[str]:
    remarks, name = [], quoted(member.name)
    if silent.any():
        slots = f"{counted(silent.sum(), 'slot')} from {calendar.show(np.argmax(silent))}"
        remarks.append(
            f"The meter of {name} is silent for {slots}, too long to estimate. These slots are marked, and "
            "their unmetered energy is not billed here; settle it with the supplier."
        )
    if any(member.generator_kw.values()) and any(t.channel == "generation" and t.wh.any() for t in tracks):
        remarks.append(f"{name} has both metered generation and a generator's share, which are added up.")
    for channel in ("demand", "generation"):
        meters = {name_key(track.meter): track.meter for track in tracks if track.channel == channel}
        if len(meters) > 1:
            remarks.append(f"The {channel} of {name} is the sum of the meters {listing([*meters.values()])}.")
    return remarks
