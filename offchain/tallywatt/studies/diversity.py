"""Gains in communities drawn from a pool of homes: section 6.2 and Figures 10-11 of the coalition paper."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tallywatt.errors import InputError
from tallywatt.inputs.faults import counted
from tallywatt.model.community import Community
from tallywatt.model.units import Ints, format_money
from tallywatt.studies.chance import Chance
from tallywatt.studies.checkpoints import Result
from tallywatt.studies.clusters import cluster
from tallywatt.studies.drawing import diversity_factor, stratified, towards
from tallywatt.studies.findings import Findings, Row, fixed, mean, percent, shown, where
from tallywatt.studies.gains import Course, course_under, curve
from tallywatt.studies.sweep import Sweep
from tallywatt.studies.variants import only

THRESHOLDS = (60, 80, 95)
"""Percentages of the greatest gain, for which the participation is reported."""

_USUAL_HOMES = 50
_HIGHEST_TARGET = 2.0
_BANDS = 5


@dataclass(frozen=True)
class Design:
    """What the user chooses for a study of drawn communities."""

    mechanisms: Sequence[str]
    homes: int | None
    repeats: int
    clusters: int | None
    seed: int


@dataclass(frozen=True, eq=False)
class Pool:
    """The homes to draw from, with each one's cluster and usual day."""

    community: Community
    labels: Ints
    day_wh: Ints
    homes: int
    seed: int


class Draw(NamedTuple):
    """One community of the sweep. Without a target it is a plain stratified sample."""

    repeat: int
    target: float | None
    mechanisms: tuple[str, ...]


def sample(community: Community, sweep: Sweep, design: Design) -> Findings:
    """Clear stratified samples of the homes, to see how far the gains depend on who is in a community."""
    pool = _pool(community, design, sweep)
    draws = [Draw(repeat, None, tuple(design.mechanisms)) for repeat in range(1, design.repeats + 1)]
    results = list(enumerate(sweep.run("Clearing samples", clear_draw, pool, draws), 1))
    rows = [{"sample": number, **row} for number, result in results for row in _rows(result)]
    members: list[Row] = [
        {"sample": number, "member": community.members[home].name, "cluster": int(pool.labels[home]) + 1}
        for number, result in results
        for home in result["homes"]
    ]
    curves: list[Row] = [
        {"sample": number, "mechanism": name, **row}
        for number, result in results
        for name, course in result["courses"].items()
        for row in curve(Course(**course))
    ]
    groups = [where(rows, mechanism=name) for name in design.mechanisms]
    text = f"{counted(design.repeats, 'sample')} of {pool.homes} homes. {_overview(groups)}"
    return Findings({"sample": rows, "sample-members": members, "sample-gains": curves}, text)


def diversity(community: Community, sweep: Sweep, design: Design, levels: int) -> Findings:
    """Clear communities at evenly spaced diversity factors, from the lowest that the pool allows."""
    pool = _pool(community, design, sweep)
    if pool.homes == len(community.members):
        problem = "with every home in each community, the diversity cannot vary"
        raise InputError.at("--homes", problem, f"Ask for fewer than {pool.homes}")
    lowest, highest = (_reachable(pool, target) for target in (1.0, _HIGHEST_TARGET))
    draws = [
        Draw(repeat, round(float(target), 4), tuple(design.mechanisms))
        for target in np.linspace(lowest, highest, levels)
        for repeat in range(1, design.repeats + 1)
    ]
    results = sweep.run("Clearing communities", clear_draw, pool, draws)
    rows: list[Row] = [
        {"target": fixed(draw.target or 0, 4), "repeat": draw.repeat, **row}
        for draw, result in zip(draws, results, strict=True)
        for row in _rows(result)
    ]
    groups = [band for name in design.mechanisms for band in _bands(where(rows, mechanism=name))]
    text = f"{len(draws):,} communities of {pool.homes} homes. {_overview(groups)}"
    return Findings({"diversity": rows}, text)


def clear_draw(pool: Pool, draw: Draw) -> Result:
    homes = _homes(pool, draw.repeat, draw.target)
    drawn = only(pool.community, homes)
    return {
        "homes": homes,
        "diversity_factor": diversity_factor(pool.day_wh, homes),
        "courses": {name: course_under(drawn, name) for name in draw.mechanisms},
    }


def _homes(pool: Pool, repeat: int, target: float | None) -> list[int]:
    chance = Chance(pool.seed, repeat, target)
    homes = stratified(pool.labels, pool.homes, chance)
    return homes if target is None else towards(pool.day_wh, homes, target, chance)


def _reachable(pool: Pool, target: float) -> float:
    return diversity_factor(pool.day_wh, _homes(pool, 0, target))


def _pool(community: Community, design: Design, sweep: Sweep) -> Pool:
    available = len(community.members)
    if design.homes and design.homes > available:
        raise InputError.at("--homes", f"there are only {counted(available, 'home')}", "Ask for fewer")
    found = cluster(community, sweep, design.seed, design.clusters)
    homes = design.homes or min(_USUAL_HOMES, max(available // 2, 2))
    return Pool(community, found.labels, np.rint(found.day_wh).astype(np.int64), homes, design.seed)


def _rows(result: Result) -> Iterator[Row]:
    for name, fields in result["courses"].items():
        course = Course(**fields)
        yield {
            "mechanism": name,
            "diversity_factor": fixed(result["diversity_factor"], 4),
            "alone_total": format_money(course.alone),
            "max_gain": format_money(course.max_gain),
            "gain": format_money(course.gains[-1]),
            "gain_percent_of_bills": percent(course.gains[-1], course.alone),
            "contracts": len(course.contracts),
            **{f"participation_for_{part}": course.participation_for(part) for part in THRESHOLDS},
        }


def _bands(rows: Sequence[Row]) -> Iterator[list[Row]]:
    targets = list(dict.fromkeys(row["target"] for row in rows))
    for band in np.array_split(np.array(targets), min(_BANDS, len(targets))):
        yield [row for row in rows if row["target"] in band]


def _overview(groups: Sequence[Sequence[Row]]) -> str:
    means = {
        "diversity_factor": ("Diversity\nfactor", ".2f"),
        "gain_percent_of_bills": ("Gain, % of\nbills alone", ".1f"),
        **{f"participation_for_{n}": (f"% of homes for\n{n}% of the gain", ".1f") for n in THRESHOLDS},
    }
    lines: list[Row] = [
        {"mechanism": rows[0]["mechanism"], **{key: mean(rows, key) for key in means}} for rows in groups
    ]
    return f"Means:\n\n{shown(lines, {'mechanism': ('Mechanism', ''), **means})}"
