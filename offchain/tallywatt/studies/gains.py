"""Gains against contracts and against participation: Figure 4 of the coalition paper."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

from tallywatt.markets.sequence import clear_periods
from tallywatt.model.community import Community
from tallywatt.model.units import format_money
from tallywatt.studies.checkpoints import Result
from tallywatt.studies.findings import Findings, Row, money, percent, shown
from tallywatt.studies.sweep import Sweep
from tallywatt.studies.variants import under

_CONTRACTS = (10, 100, 200, 1000)
_PARTICIPATION_PERCENT = (30, 50)


@dataclass(frozen=True)
class Course:
    """A coalition market's contracts in clearing order. Series have one more entry, for the start."""

    homes: int
    alone: int
    max_gain: int
    contracts: Sequence[Sequence[int]]
    """The two parties and the gain."""

    @cached_property
    def gains(self) -> list[int]:
        return list(accumulate((gain for _, _, gain in self.contracts), initial=0))

    @cached_property
    def participants(self) -> list[int]:
        """How many homes have signed a contract."""
        signed: set[int] = set()
        counts = [0]
        for first, second, _ in self.contracts:
            signed |= {first, second}
            counts.append(len(signed))
        return counts

    def gain_at(self, participation_percent: int) -> str:
        """The percentage of the greatest gain that is reached when so many homes first take part."""
        steps = zip(self.participants, self.gains, strict=True)
        reached = (gain for homes, gain in steps if 100 * homes >= participation_percent * self.homes)
        return next((percent(gain, self.max_gain) for gain in reached), "")

    def participation_for(self, gain_percent: int) -> str:
        """The percentage of homes that take part when so much of the greatest gain is first reached."""
        steps = zip(self.participants, self.gains, strict=True)
        needed = (homes for homes, gain in steps if 100 * gain >= gain_percent * self.max_gain > 0)
        return next((percent(homes, self.homes) for homes in needed), "")


def course_under(community: Community, mechanism: str) -> Result:
    """The fields of a Course, with the whole span as one period, as in the paper."""
    (period,) = clear_periods(replace(under(community, mechanism), period="all").periods())
    clearing = period.clearing
    return {
        "homes": len(period.inputs.members),
        "alone": int(clearing.alone.sum()),
        "max_gain": int(clearing.figures["max_gain"]),
        "contracts": [[int(n) for n in (c.member_a, c.member_b, c.gain)] for c in clearing.contracts],
    }


def courses(community: Community, sweep: Sweep, mechanisms: Sequence[str]) -> dict[str, Course]:
    results = sweep.run("Clearing markets", course_under, community, mechanisms)
    return {name: Course(**result) for name, result in zip(mechanisms, results, strict=True)}


def gains(community: Community, sweep: Sweep, mechanisms: Sequence[str]) -> Findings:
    """How much of the greatest possible gain each market has reached after each contract."""
    found = courses(community, sweep, mechanisms)
    rows = [{"mechanism": name, **row} for name, course in found.items() for row in curve(course)]
    return Findings({"gains": rows}, _text(found, community.currency))


def curve(course: Course) -> Iterator[Row]:
    for contracts, (gain, homes) in enumerate(zip(course.gains, course.participants, strict=True)):
        yield {
            "contracts": contracts,
            "participants": homes,
            "participation_percent": percent(homes, course.homes),
            "gain": format_money(gain),
            "gain_percent": percent(gain, course.max_gain),
        }


def _text(found: dict[str, Course], currency: str) -> str:
    first = next(iter(found.values()))
    counts = [n for n in _CONTRACTS if any(n <= len(course.contracts) for course in found.values())]
    columns = {
        "mechanism": ("Mechanism", ""),
        **{f"after {n}": (f"After {n:,}\ncontracts", ".1f") for n in counts},
        **{f"with {n}": (f"With {n}%\nof homes", ".1f") for n in _PARTICIPATION_PERCENT},
        "end": ("At the\nend", ".1f"),
        "contracts": ("Contracts\nsigned", ".0f"),
    }
    rows: list[Row] = [
        {
            "mechanism": name,
            **{f"after {n}": percent(course.gains[: n + 1][-1], course.max_gain) for n in counts},
            **{f"with {n}": course.gain_at(n) for n in _PARTICIPATION_PERCENT},
            "end": percent(course.gains[-1], course.max_gain),
            "contracts": len(course.contracts),
        }
        for name, course in found.items()
    ]
    return (
        f"Alone, the homes pay {money(first.alone)} {currency}. All in one coalition, they would gain "
        f"{money(first.max_gain)}.\nPercent of that gain reached:\n\n{shown(rows, columns)}"
    )
