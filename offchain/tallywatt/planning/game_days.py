"""Playing the load-shifting game for each day of a community, with its readings as the forecast."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

from tallywatt.inputs.appliances import Appliance
from tallywatt.markets.alone import go_solo
from tallywatt.markets.nrgcoin.calibration import calibrate
from tallywatt.markets.nrgcoin.market import price_period
from tallywatt.markets.nrgcoin.pricing import Pricing
from tallywatt.markets.sdr import pool_totals
from tallywatt.markets.sequence import carry_over
from tallywatt.model.community import Community
from tallywatt.model.period import PeriodInputs, State
from tallywatt.model.units import Ints
from tallywatt.planning.game import Load, Outcome, play


@dataclass(frozen=True)
class Run:
    """When an appliance starts without the plan, and when it starts and ends with it, in local time."""

    appliance: Appliance
    before: datetime
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Figures:
    """The community's day, before or after the game."""

    self_consumed_wh: int
    """Generation that is used or stored within the community."""
    peak_import_w: int
    peak_export_w: int
    bills: int


@dataclass(frozen=True, eq=False)
class DayPlan:
    """One day's advice."""

    inputs: PeriodInputs
    pricing: Pricing
    outcome: Outcome
    runs: tuple[Run, ...]
    no_room: tuple[Appliance, ...]
    """Appliances whose window is too short on this day, because the clocks go forward."""
    before: Figures
    after: Figures


def plan_days(community: Community, appliances: Sequence[Appliance], seed: int) -> Iterator[DayPlan]:
    """Plan each day on its own, under the parameters of the period that will bill it.

    Batteries keep the schedule that they would follow without the appliances.
    """
    names: Sequence[str] = ()
    closing = State.empty(0)
    for first, last in community.spans():
        pricing = calibrate(community.inputs_for(first, last))
        for day, _ in replace(community, period="day", first_day=first, last_day=last).spans():
            inputs = community.inputs_for(day, day)
            opening = carry_over(names, closing, inputs)
            solo = go_solo(inputs, opening.charge_mwh)
            yield _plan_day(inputs, pricing, solo.residual_wh, appliances, seed)
            names, closing = inputs.names, replace(opening, charge_mwh=solo.closing_mwh)


def _plan_day(
    inputs: PeriodInputs, pricing: Pricing, fixed_wh: Ints, appliances: Sequence[Appliance], seed: int
) -> DayPlan:
    def local(slot: int) -> datetime:
        return datetime.fromtimestamp(inputs.start + slot * inputs.slot_minutes * 60, zone)

    zone = ZoneInfo(inputs.timezone)
    clock = [time.hour * 60 + time.minute for time in map(local, range(inputs.slots))]
    position = {name: index for index, name in enumerate(inputs.names)}
    # Seeded by the day, so that its plan does not depend on how many others are planned with it.
    chance = random.Random(f"{seed} {inputs.label}")
    playing, loads, no_room = [], [], []
    for appliance in (each for each in appliances if each.member in position):
        if allowed := appliance.allowed_starts(clock, inputs.slot_minutes):
            opening = _opening_start(appliance, allowed, clock, inputs.slot_minutes, chance)
            playing.append(appliance)
            loads.append(Load(position[appliance.member], appliance.shape_wh, allowed, opening))
        else:
            no_room.append(appliance)
    outcome = play(pricing, fixed_wh, loads)
    runs = tuple(
        Run(appliance, local(load.opening_start), local(start), local(start + len(load.shape_wh)))
        for appliance, load, start in zip(playing, loads, outcome.starts, strict=True)
    )
    before, after = (_figures(inputs, pricing, net) for net in (outcome.before_wh, outcome.after_wh))
    return DayPlan(inputs, pricing, outcome, runs, tuple(no_room), before, after)


def _opening_start(
    appliance: Appliance,
    allowed: Sequence[int],
    clock: Sequence[int],
    slot_minutes: int,
    chance: random.Random,
) -> int:
    """The allowed start nearest the usual one, or a random one as in the paper."""
    if appliance.usual is None:
        # Only random() gives the same numbers in every version of Python.
        return allowed[int(chance.random() * len(allowed))]
    usual = appliance.usual - appliance.usual % slot_minutes
    return min(allowed, key=lambda slot: abs(clock[slot] - usual))


def _figures(inputs: PeriodInputs, pricing: Pricing, net_wh: Ints) -> Figures:
    supply, demand = pool_totals(net_wh)
    imports, exports = (demand - supply).clip(0), (supply - demand).clip(0)
    minted, charged, _ = price_period(pricing, net_wh, supply, demand)
    return Figures(
        self_consumed_wh=int(inputs.generation_wh.sum() - exports.sum()),
        peak_import_w=int(imports.max()) * 60 // inputs.slot_minutes,
        peak_export_w=int(exports.max()) * 60 // inputs.slot_minutes,
        bills=int(pricing.bills(minted, charged).sum()),
    )
