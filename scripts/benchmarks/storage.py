"""Time the storage markets, and compare them with the paper's pairwise programme in Pyomo.

python scripts/benchmarks/storage.py COMMUNITY.toml --from 2013-06-01 --days 7 --homes 50 --literal
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import highspy

from tallywatt.inputs.community import load_community
from tallywatt.markets.sequence import clear_periods
from tallywatt.model.community import Community
from tallywatt.model.period import PeriodInputs


def load(options: argparse.Namespace) -> Community:
    """The first homes of the community. The paper's programme knows no promise and no inverted tariff."""
    community = load_community(
        options.community,
        mechanism="flexi-user",
        period="all" if options.literal else options.period,
        first_day=options.first,
        last_day=options.first + timedelta(options.days - 1),
        settings=["storage_market.pricing=shadow", "tariff.export=0"] if options.literal else [],
    )
    homes = slice(options.homes)
    return replace(
        community,
        members=community.members[homes],
        demand_wh=community.demand_wh[homes],
        generation_wh=community.generation_wh[homes],
        estimated=community.estimated[homes],
    )


def measure(name: str, grid_cost: Callable[[], float]) -> float:
    wall, cpu = time.perf_counter(), time.process_time()
    cost = grid_cost()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{name:<10} {wall:8.2f} s  {cpu:8.2f} s CPU  peak {peak_mb:6.0f} MB  grid cost {cost:,.4f}",
        flush=True,
    )
    return cpu


def product_cost(community: Community) -> float:
    return sum(each.clearing.figures["grid_cost"] for each in clear_periods(community.periods())) / 1e6


def literal_cost(inputs: PeriodInputs) -> float:
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
    from tests.markets.storage.literal import pairwise_model

    # For a model of this size, a file is a quicker way into HiGHS than Pyomo's own interface.
    with tempfile.TemporaryDirectory() as folder:
        pairwise_model(inputs).write(f"{folder}/pairwise.lp")
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        solver.setOptionValue("output_flag", False)
        solver.readModel(f"{folder}/pairwise.lp")
    solver.run()
    return float(solver.getObjectiveValue())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("community", type=Path)
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default=date(2013, 6, 1))
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--homes", type=int, help="Take only so many members.")
    parser.add_argument("--period", help="day, week, month or all.")
    parser.add_argument("--literal", action="store_true", help="Also solve the pairwise programme.")
    options = parser.parse_args()

    community = load(options)
    print(f"{len(community.members)} homes, {options.days} days, {len(community.spans())} periods")
    # Loads the libraries and kernels. Its shape differs, so the timed run still builds its own programme.
    first_day = replace(community, last_day=community.first_day, members=community.members[:1])
    product_cost(first_day)
    product = measure("Tallywatt", lambda: product_cost(community))
    if options.literal:
        literal = measure("Pairwise", lambda: literal_cost(next(community.periods())))
        print(f"Tallywatt is {literal / product:.0f} times as fast by CPU time, building included")


if __name__ == "__main__":
    main()
