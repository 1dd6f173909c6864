"""`tallywatt plan` under `nrgcoin`: when to run each appliance."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tallywatt.cli.console import notice, say, track
from tallywatt.errors import InputError
from tallywatt.files import csv_text, write_durably

if TYPE_CHECKING:
    from tallywatt.model.community import Community
    from tallywatt.planning.game_days import DayPlan

_FIGURES = ("self_consumed_kwh", "peak_import_kw", "peak_export_kw", "bills")


def plan_game(community: "Community", loads: Path | None, out: Path | None, seed: int) -> None:
    """Play the load-shifting game for each day, print the advice, and write it to `out` if that is given."""
    from tallywatt.inputs.appliances import read_appliances
    from tallywatt.planning.game_days import plan_days

    if loads is None:
        raise _no_loads_file(community)
    names = [member.name for member in community.members]
    appliances, notices = read_appliances(loads, names, community.slot_minutes)
    days = (community.last_day - community.first_day).days + 1
    plans = list(track(plan_days(community, appliances, seed), "Planning days", days))
    for text in dict.fromkeys([*notices, *(text for plan in plans for text in _notices(plan))]):
        notice(text)
    if out:
        write_durably(out / "appliances.csv", csv_text(_appliance_rows(plans)))
        write_durably(out / "days.csv", csv_text(_day_rows(plans)))
        notice(f"Wrote appliances.csv and days.csv in {out}")
    for plan in plans:
        say(f"{plan.inputs.label}: {_ending(plan)}\n\n{_timetable(plan)}\n")
    say(_summary(plans, community))


def _no_loads_file(community: "Community") -> InputError:
    return InputError.at(
        "--loads",
        "a plan under nrgcoin needs a file of shiftable loads",
        "Give --loads FILE, a CSV with a row for each appliance:\n"
        "    member,appliance,shape_kwh,earliest,latest\n"
        f"    {community.members[0].name},dishwasher,0.9 0.2 0.4,08:00,22:00\n"
        f"shape_kwh is the energy in each {community.slot_minutes} minutes of a run, "
        "which starts and ends between earliest and latest",
    )


def _notices(plan: "DayPlan") -> Iterator[str]:
    from tallywatt.inputs.faults import listing
    from tallywatt.markets.nrgcoin.incentives import notices

    yield from notices(plan.pricing, plan.inputs.rules.nrgcoin)
    for appliance in plan.no_room:
        yield f"{plan.inputs.label}: {appliance.name} of {appliance.member} has no room in this short day."
    if names := [plan.inputs.names[member] for member in plan.outcome.moved_singly]:
        yield f"Too many combinations to try for {listing(names)}: their appliances were moved one at a time."


def _ending(plan: "DayPlan") -> str:
    from tallywatt.inputs.faults import counted

    outcome = plan.outcome
    rounds = counted(outcome.rounds, "round")
    if outcome.ending == "equilibrium":
        moving = "any one appliance" if outcome.moved_singly else "its appliances"
        return f"equilibrium after {rounds}. No member gains by moving {moving}."
    if outcome.ending == "cycle":
        length = counted(outcome.cycle_rounds, "round")
        return f"a cycle of {length}, found after {rounds}. These times are not stable."
    return (
        f"undecided after {rounds}: loads still move and no state has come back. These times are not stable."
    )


def _timetable(plan: "DayPlan") -> str:
    rows = [
        (
            run.appliance.member,
            run.appliance.name,
            f"{run.start:%H:%M}-{run.end:%H:%M}",
            f"{run.before:%H:%M}",
        )
        for run in plan.runs
    ]
    return _aligned([("Member", "Appliance", "Run", "Start before"), *rows], "<<<<")


def _summary(plans: Sequence["DayPlan"], community: "Community") -> str:
    sides = [[plan.before for plan in plans], [plan.after for plan in plans]]
    figures = {
        "Self-consumption (kWh)": [sum(day.self_consumed_wh for day in side) / 1000 for side in sides],
        "Peak import (kW)": [max(day.peak_import_w for day in side) / 1000 for side in sides],
        "Peak export (kW)": [max(day.peak_export_w for day in side) / 1000 for side in sides],
        f"Bills ({community.currency})": [sum(day.bills for day in side) / 1e6 for side in sides],
    }
    rows = [
        (name, f"{old:,.2f}", f"{new:,.2f}", f"{new - old:+z,.2f}") for name, (old, new) in figures.items()
    ]
    table = _aligned([("Community", "Before", "After", "Change"), *rows], "<>>>")
    if len(plans) == 1:
        return table
    settled = sum(plan.outcome.ending == "equilibrium" for plan in plans)
    return f"Equilibrium on {settled} of {len(plans)} days.\n\n{table}"


def _aligned(rows: Sequence[Sequence[str]], sides: str) -> str:
    formats = [
        f"{side}{max(map(len, column))}" for side, column in zip(sides, zip(*rows, strict=True), strict=True)
    ]
    return "\n".join(f"  {'  '.join(map(format, row, formats))}".rstrip() for row in rows)


def _appliance_rows(plans: Sequence["DayPlan"]) -> Iterator[Sequence[object]]:
    yield "day", "member", "appliance", "start", "end", "start_before"
    for plan in plans:
        for run in plan.runs:
            times = (time.isoformat() for time in (run.start, run.end, run.before))
            yield plan.inputs.label, run.appliance.member, run.appliance.name, *times


def _day_rows(plans: Sequence["DayPlan"]) -> Iterator[Sequence[object]]:
    from tallywatt.model.units import format_money

    yield "day", "ending", "rounds", *(f"{name}_{side}" for side in ("before", "after") for name in _FIGURES)
    for plan in plans:
        row: list[object] = [plan.inputs.label, plan.outcome.ending, plan.outcome.rounds]
        for side in (plan.before, plan.after):
            row += [
                f"{value / 1000:.3f}"
                for value in (side.self_consumed_wh, side.peak_import_w, side.peak_export_w)
            ]
            row.append(format_money(side.bills))
        yield row
