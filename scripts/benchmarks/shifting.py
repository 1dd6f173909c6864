"""Plan a summer's load shifting, and check every member's plan against a best response found another way."""

import argparse
import time
from datetime import date
from pathlib import Path

import numpy as np

from tallywatt.inputs.community import load_community
from tallywatt.model.units import Floats, Ints
from tallywatt.planning.shifting import PlannedDay, plan_days


def exact_response(
    plan_wh: Ints, usual_wh: Ints, production_wh: Ints, buy: Floats, sell: Floats, inconvenience: float
) -> Ints:
    """The loads in whole Wh that minimise Eq. 15, by dynamic programming; of equals, the nearest to the plan.

    Taking any one price off every Wh changes no choice, since the day's energy is fixed. Each slot's cost is
    then measured from its least, and a load that alone costs more than the whole plan cannot be optimal.
    """
    low = usual_wh.min()
    loads = np.arange(low, usual_wh.max() + 1)
    if len(loads) == 1:
        return usual_wh
    net, moved = (loads - production_wh[:, None]) / 1000, (loads - usual_wh[:, None]) / 1000
    cost = net * np.where(net > 0, buy[:, None], sell[:, None]) + inconvenience * moved**2
    spare = int((usual_wh - low).sum())
    cost -= np.partition(np.diff(cost).ravel(), spare - 1)[spare - 1] * loads
    cost += 1e-12 * np.abs(loads - plan_wh[:, None]) - cost.min(axis=1, keepdims=True)
    ceiling = cost[np.arange(len(plan_wh)), plan_wh - low].sum() + 1e-12
    candidates = [np.flatnonzero(row <= ceiling) for row in cost]

    # least[slot][n]: the cheapest way for the slots before to use n Wh more than their lowest candidates.
    least = [np.zeros(1)]
    for row, options in zip(cost, candidates, strict=True):
        reach = np.full(len(least[-1]) + options[-1] - options[0], np.inf)
        for option in options:
            window = reach[option - options[0] :][: len(least[-1])]
            np.minimum(window, least[-1] + row[option], out=window)
        least.append(reach)
    left, best = spare - sum(options[0] for options in candidates), np.empty_like(plan_wh)
    for slot, options in reversed(list(enumerate(candidates))):
        before = left - (options - options[0])
        possible = (before >= 0) & (before < len(least[slot]))
        pick = (least[slot][before[possible]] + cost[slot, options[possible]]).argmin()
        best[slot], left = low + options[possible][pick], before[possible][pick]
    return best


def checked_gaps_wh(day: PlannedDay, default_inconvenience: float) -> Ints:
    """Each member's greatest distance from its best response to the prices that the market billed."""
    usual, billed = day.before.inputs, day.after.clearing
    assert billed.slot_table is not None
    buy, sell = billed.slot_table.buy_price / 1e6, billed.slot_table.sell_price / 1e6
    battery_wh = np.where(buy >= sell, billed.schedule.battery_wh, 0).astype(np.int64)
    homes = zip(
        usual.members, day.shift.demand_wh, usual.demand_wh, usual.generation_wh - battery_wh, strict=True
    )
    gaps = []
    for member, plan, demand, production in homes:
        best = exact_response(
            plan, demand, production, buy, sell, member.inconvenience or default_inconvenience
        )
        gaps.append(np.abs(best - plan).max())
    return np.array(gaps)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("community", type=Path)
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default=date(2013, 6, 1))
    parser.add_argument("--to", dest="last", type=date.fromisoformat, default=date(2013, 8, 31))
    parser.add_argument("--inconvenience", type=float, default=0.05)
    arguments = parser.parse_args()
    community = load_community(arguments.community, first_day=arguments.first, last_day=arguments.last)
    next(plan_days(community, arguments.inconvenience, 0.01))  # Compile before timing.
    began = time.process_time()
    days = list(plan_days(community, arguments.inconvenience, 0.01))
    seconds = time.process_time() - began
    rounds = [day.shift.rounds for day in days]
    print(f"{len(days)} days of {len(community.members)} members planned in {seconds:.1f} s of CPU")
    print(f"rounds: median {np.median(rounds):.0f}, most {max(rounds)}")
    gaps_by = {
        "the planner's own measure": [day.shift.gap_kwh.max() for day in days],
        "dynamic programming": [checked_gaps_wh(day, arguments.inconvenience).max() / 1000 for day in days],
    }
    for name, gaps in gaps_by.items():
        within = sum(gap <= 0.01 for gap in gaps)
        print(f"within 0.01 kWh by {name}: {within} of {len(days)} days; greatest gap {max(gaps):.4f} kWh")


if __name__ == "__main__":
    main()
