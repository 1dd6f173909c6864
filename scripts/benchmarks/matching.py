"""Time nearest-peer matching along a feeder's cables, beside an LP solver on some of the same slots."""

import argparse
import time
from datetime import date
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tallywatt.inputs.community import load_community
from tallywatt.markets.alone import go_solo
from tallywatt.markets.matching import distances_mm
from tallywatt.markets.sequence import clear_periods
from tallywatt.markets.transport import cheapest_flows
from tallywatt.model.period import State
from tallywatt.model.units import Ints


def least_distance(supply: Ints, demand: Ints, distance: Ints) -> int:
    """The members' part of Eq. 18, with the grid as one more seller and buyer, farther than any."""
    cost = np.pad(distance, (0, 1), constant_values=distance.max(initial=0) + 1)
    sellers, buyers = cost.shape
    sold = sparse.kron(sparse.eye(sellers - 1, sellers), np.ones((1, buyers)))
    bought = sparse.kron(np.ones((1, sellers)), sparse.eye(buyers - 1, buyers))
    result = linprog(cost.ravel(), A_eq=sparse.vstack([sold, bought]), b_eq=np.concatenate([supply, demand]))
    return int((np.rint(result.x).astype(np.int64).reshape(cost.shape)[:-1, :-1] * distance).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("community", type=Path)
    parser.add_argument("--feeder", default="../feeder", help="relative to the community file")
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default=date(2013, 6, 1))
    parser.add_argument("--to", dest="last", type=date.fromisoformat, default=date(2013, 6, 30))
    arguments = parser.parse_args()
    settings = [f"grid.feeder={arguments.feeder}", "matching.distances=feeder"]
    community = load_community(
        arguments.community,
        mechanism="sdr",
        first_day=arguments.first,
        last_day=arguments.last,
        settings=settings,
    )
    next(clear_periods(community.periods()))  # Compile before timing.
    began = time.process_time()
    rows = sum(len(period.clearing.tables["matches"].rows) for period in clear_periods(community.periods()))
    print(f"cleared and matched in {time.process_time() - began:.2f} s of CPU: {rows:,} deliveries")

    inputs = community.inputs_for(community.first_day, community.last_day)
    distance = distances_mm(inputs.members, inputs.rules.matching, inputs.rules.grid.feeder)
    problems = [
        (-net[net < 0], net[net > 0], distance[net < 0][:, net > 0])
        for net in go_solo(inputs, State.empty(len(distance)).charge_mwh).residual_wh.T[::7]
        if net.min() < 0 < net.max()
    ]
    began = time.process_time()
    ours = [int((cheapest_flows(*problem) * problem[2]).sum()) for problem in problems]
    middle = time.process_time()
    theirs = [least_distance(*problem) for problem in problems]
    ratio = (time.process_time() - middle) / (middle - began)
    equal = sum(a == b for a, b in zip(ours, theirs, strict=True))
    print(f"total distance equals the LP's in {equal} of {len(problems)} slots, {ratio:.0f} times as fast")


if __name__ == "__main__":
    main()
