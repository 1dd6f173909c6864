"""Time the power flow on a reduced and a whole feeder, and coalition days with and without the grid check."""

import argparse
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from tallywatt.grid.flow import PowerFlow
from tallywatt.grid.reduction import reduce_feeder
from tallywatt.inputs.community import load_community
from tallywatt.markets.sequence import clear_periods
from tallywatt.model.feeder import Feeder
from tallywatt.model.rules.grid import GridRules

SLOTS = 96


def time_flows(feeder: Feeder) -> None:
    homes = list(dict.fromkeys(point.bus for point in feeder.load_points))
    power_w = np.random.default_rng(0).uniform(-1000, 1000, (SLOTS, len(homes), 3))
    for keep in ([bus.name for bus in feeder.buses], homes):
        flow = PowerFlow(reduce_feeder(feeder, keep), homes)
        began = time.process_time()
        flow.solve(power_w, power_w / 3)
        print(f"{len(flow.buses)} buses: {(time.process_time() - began) / SLOTS * 1000:.3f} ms of CPU a slot")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("community", type=Path)
    parser.add_argument("--feeder", default="../feeder", help="relative to the community file")
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default=date(2013, 6, 1))
    parser.add_argument("--to", dest="last", type=date.fromisoformat, default=date(2013, 6, 7))
    parser.add_argument("--max-voltage", type=float, default=1.10)
    arguments = parser.parse_args()
    checked = load_community(
        arguments.community,
        mechanism="central",
        period="day",
        first_day=arguments.first,
        last_day=arguments.last,
        settings=[f"grid.feeder={arguments.feeder}", f"grid.max_voltage={arguments.max_voltage}"],
    )
    assert checked.rules.grid.feeder is not None
    time_flows(checked.rules.grid.feeder)
    unchecked = replace(checked, rules=checked.rules.model_copy(update={"grid": GridRules()}))
    next(clear_periods(unchecked.periods()))  # Compile before timing.
    for name, community in (("without", unchecked), ("with", checked)):
        days, clock = [], [time.process_time()]
        for period in clear_periods(community.periods()):
            days.append(period.clearing)
            clock.append(time.process_time())
        seconds = np.diff(clock)
        signed = sum(len(day.contracts) for day in days)
        refused = sum(len(day.tables["refusals"].rows) for day in days if "refusals" in day.tables)
        print(
            f"{name} the check: {seconds.mean():.2f} s of CPU a day, at most {seconds.max():.2f} s, "
            f"over 2 s on {np.count_nonzero(seconds > 2)} of {len(days)} days; "
            f"{signed} contracts signed, {refused} refused"
        )


if __name__ == "__main__":
    main()
