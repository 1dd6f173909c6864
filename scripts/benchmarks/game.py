"""Time the load-shifting game in quarter hours and check its ending, and time a whole run of its billing."""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from tallywatt.inputs.community import load_community
from tallywatt.markets.alone import go_solo
from tallywatt.markets.nrgcoin.calibration import PAIRS, calibrate
from tallywatt.markets.nrgcoin.functions import Curves, charge, reward
from tallywatt.markets.sequence import clear_periods
from tallywatt.model.period import PeriodInputs, State
from tallywatt.model.rules import Rules
from tallywatt.planning.game import Load, Outcome, play

SLOT_MINUTES = 15


def in_quarter_hours(inputs: PeriodInputs) -> PeriodInputs:
    parts = inputs.slot_minutes // SLOT_MINUTES
    return replace(
        inputs,
        slot_minutes=SLOT_MINUTES,
        demand_wh=np.repeat(inputs.demand_wh, parts, axis=1) // parts,
        generation_wh=np.repeat(inputs.generation_wh, parts, axis=1) // parts,
        estimated=np.repeat(inputs.estimated, parts, axis=1),
        import_price=np.repeat(inputs.import_price, parts),
        export_price=np.repeat(inputs.export_price, parts),
    )


def generated_loads(members: int, slots: int, each: int) -> list[Load]:
    """Runs of one to two hours at 0.4 to 2 kW, which may start at any time."""
    random = np.random.default_rng(0)
    return [
        Load(
            member,
            tuple(random.integers(100, 500, random.integers(4, 9)).tolist()),
            tuple(range(slots)),
            int(random.integers(slots)),
        )
        for member in range(members)
        for _ in range(each)
    ]


def best_deviation(curves: Curves, loads: list[Load], outcome: Outcome) -> float:
    """The most coins that a member saves by moving one load, trying every start without the game's search."""
    net_wh = outcome.after_wh
    supply_wh, demand_wh = -net_wh.clip(max=0).sum(axis=0), net_wh.clip(min=0).sum(axis=0)

    def cost(member: int, slot: int, added_wh: int) -> float:
        old, new = net_wh[member, slot], net_wh[member, slot] + added_wh
        totals = supply_wh[slot] + min(old, 0) - min(new, 0), demand_wh[slot] - max(old, 0) + max(new, 0)
        return charge(curves, new, *totals) if new > 0 else -reward(curves, -new, *totals) if new else 0.0

    best = 0.0
    for load, start in zip(loads, outcome.starts, strict=True):
        run_wh = np.pad(load.shape_wh, (0, len(supply_wh) - len(load.shape_wh)))
        now = [cost(load.member, slot, 0) for slot in range(len(run_wh))]
        for other in load.allowed_starts:
            added_wh = np.roll(run_wh, other) - np.roll(run_wh, start)
            changed = np.flatnonzero(added_wh).tolist()
            best = max(best, sum(now[slot] - cost(load.member, slot, added_wh[slot]) for slot in changed))
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("community", type=Path, help="with slots of 15 minutes or more")
    parser.add_argument("--loads", type=int, default=1, help="shiftable loads in each home")
    arguments = parser.parse_args()

    community = load_community(arguments.community)
    middle = community.first_day + (community.last_day - community.first_day) // 2
    day = in_quarter_hours(community.inputs_for(middle, middle))
    fixed = go_solo(day, State.empty(len(day.members)).charge_mwh).residual_wh
    loads = generated_loads(len(fixed), day.slots, arguments.loads)
    print(f"Game: {len(fixed)} homes, {day.slots} slots and {len(loads)} loads on {middle}")
    print(f"Billing: {community.first_day} to {community.last_day}. Times are CPU seconds.")
    print(f"{'functions':<15}{'ending':<13}{'rounds':>6}{'game':>8}{'billing':>9}  best deviation, coins")
    for functions in PAIRS:
        rules = Rules.model_validate({"mechanism": "nrgcoin", "nrgcoin": {"functions": functions}})
        pricing, periods = calibrate(replace(day, rules=rules)), replace(community, rules=rules).periods
        # Load the compiled kernels before the clock starts.
        play(pricing, fixed, loads[:1])
        next(clear_periods(periods()))

        began = time.process_time()
        outcome = play(pricing, fixed, loads)
        played = time.process_time()
        for _ in clear_periods(periods()):
            pass
        game, billing = played - began, time.process_time() - played
        figures = f"{game:>8.3f}{billing:>9.2f}  {best_deviation(pricing.curves(), loads, outcome):.1e}"
        print(f"{functions:<15}{outcome.ending:<13}{outcome.rounds:>6}{figures}")


if __name__ == "__main__":
    main()
