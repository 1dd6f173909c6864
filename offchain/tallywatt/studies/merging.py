"""Coalitions forming and merging: Figures 5 to 8 of the coalition paper."""

from collections.abc import Iterator, Sequence

from tallywatt.model.community import Community
from tallywatt.model.units import format_money
from tallywatt.studies.findings import Findings, Row, percent, shown, where
from tallywatt.studies.gains import Course, courses
from tallywatt.studies.sweep import Sweep


def merging(community: Community, sweep: Sweep, mechanisms: Sequence[str]) -> Findings:
    """Homes that contracts link, directly or not, are one coalition. A row says what a contract did."""
    names = community.inputs_for(community.first_day, community.last_day).names
    found = courses(community, sweep, mechanisms)
    rows = [{"mechanism": name, **row} for name, course in found.items() for row in steps(course, names)]
    columns = {
        "mechanism": ("Mechanism", ""),
        "most": ("Most coalitions\nat once", ".0f"),
        "merged": ("Largest to\nbe absorbed", ".0f"),
        "joined": ("Last home or merger\nat contract", ".0f"),
        "left": ("Coalitions\nat the end", ".0f"),
        "largest": ("Homes in\nthe largest", ".0f"),
    }
    summary = [_summary(name, where(rows, mechanism=name)) for name in found]
    return Findings({"merging": rows}, shown(summary, columns))


def steps(course: Course, names: Sequence[str]) -> Iterator[Row]:
    """Of two coalitions, the one with the greater gain lives on. Each goes by one of its founders."""
    founder = list(range(course.homes))
    homes = {home: [home] for home in founder}
    gains = dict.fromkeys(founder, 0)

    def row(number: int, kept: int | None, absorbed: int | None = None, absorbed_homes: int = 0) -> Row:
        gain = 0 if kept is None else gains[kept]
        return {
            "contracts": number,
            "participation_percent": percent(course.participants[number], course.homes),
            "coalitions": len(homes) - (course.homes - course.participants[number]),
            "coalition": "" if kept is None else names[kept],
            "homes": 0 if kept is None else len(homes[kept]),
            "gain": format_money(gain),
            "gain_percent": percent(gain, course.max_gain),
            "absorbed": "" if absorbed is None else names[absorbed],
            "absorbed_homes": absorbed_homes,
        }

    yield row(0, None)
    for number, (first, second, gain) in enumerate(course.contracts, 1):
        kept, other = sorted((founder[first], founder[second]), key=lambda home: (-gains[home], home))
        gains[kept] += gain
        if kept == other:
            yield row(number, kept)
            continue
        joining = homes.pop(other)
        for home in joining:
            founder[home] = kept
        homes[kept] += joining
        gains[kept] += gains.pop(other)
        yield row(number, kept, other, len(joining))


def _summary(mechanism: str, rows: Sequence[Row]) -> Row:
    return {
        "mechanism": mechanism,
        "most": max(int(row["coalitions"]) for row in rows),
        "merged": max(int(row["absorbed_homes"]) for row in rows),
        "joined": next((row["contracts"] for row in reversed(rows) if row["absorbed_homes"]), ""),
        "left": rows[-1]["coalitions"],
        "largest": max(int(row["homes"]) for row in rows),
    }
