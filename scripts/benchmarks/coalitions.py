"""Time the coalition markets, and compare `central` with plain NumPy vectorised across pairs.

python scripts/benchmarks/coalitions.py wind-wear.toml --contracts 1000 --numpy 3
python scripts/benchmarks/coalitions.py mixed.toml --day 2013-06-10 [--feeder FOLDER] [--copies 10]
"""

import argparse
import resource
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from tallywatt.assets.battery import Fleet
from tallywatt.assets.wear import Wear
from tallywatt.inputs.community import load_community
from tallywatt.markets.mechanism import mechanism_named
from tallywatt.model.clearing import Clearing
from tallywatt.model.period import PeriodInputs, State
from tallywatt.model.units import MILLION, Floats, Ints


class PlainMarket:
    """The same market in NumPy, with time outside and all pairs inside, from empty batteries.

    Like the product, it works out again only the pairs that a contract changes. It is timed on those and
    on the contract's schedule, and spared the exact arithmetic, the hashes and the closing charge.
    """

    def __init__(self, inputs: PeriodInputs) -> None:
        self.inputs, self.wear = inputs, Wear.of(inputs)
        self.fleet = Fleet.of(inputs.members, inputs.slot_minutes)
        self.profiles = inputs.net_wh.T.astype(np.float64, order="C")
        self.homes = np.arange(len(inputs.members))
        self.apart = self.costs(self.homes[None])
        self.gains = np.zeros((len(self.homes), len(self.homes)))
        self.update_seconds: list[float] = []
        self.schedule_seconds: list[float] = []
        self.update(np.array(np.triu_indices(len(self.homes), 1)))

    def update(self, pairs: Ints) -> None:
        began = time.process_time()
        self.gains[pairs[0], pairs[1]] = self.apart[pairs].sum(axis=0) - self.costs(pairs)
        self.update_seconds.append(time.process_time() - began)

    def sign_best(self) -> tuple[int, int, float]:
        first, second = divmod(int(self.gains.argmax()), len(self.homes))
        gain, pair = float(self.gains[first, second]), np.array([first, second])
        flows, began = np.zeros((self.inputs.slots, 2)), time.process_time()
        self.costs(pair[:, None], flows)
        self.schedule_seconds.append(time.process_time() - began)
        left, capacity = self.profiles[:, pair].sum(axis=1) + flows.sum(axis=1), self.fleet.capacity_wh[pair]
        self.profiles[:, pair] = left[:, None] * (capacity + 1e-9) / (capacity + 1e-9).sum() - flows
        self.apart[pair] = self.costs(pair[None])
        pairs = np.array(np.triu_indices(len(self.homes), 1))
        self.update(pairs[:, np.isin(pairs, pair).any(axis=0)])
        return first, second, gain

    def costs(self, groups: Ints, flows: Floats | None = None) -> Floats:
        """Energy and wear of each column of `groups`. The first one's battery flows go to `flows`."""
        capacity, limit = self.fleet.capacity_wh[groups] + 1e-9, self.fleet.limit_wh[groups]
        efficiency, curve = self.fleet.efficiency_ppm[groups] / MILLION, self.wear.costs
        charge, level, swing = np.zeros(groups.shape), np.ones(groups.shape), np.zeros(groups.shape)
        cost = np.zeros(groups.shape[1])
        for slot, nets in enumerate(self.profiles):
            net = nets[groups].sum(axis=0)
            can = np.minimum(np.where(net < 0, (capacity - charge) / efficiency, charge * efficiency), limit)
            flow = -np.sign(net) * can * np.minimum(np.abs(net) / np.maximum(can.sum(axis=0), 1e-9), 1)
            charge = np.clip(charge + np.where(net < 0, flow * efficiency, flow / efficiency), 0, capacity)
            left = net + flow.sum(axis=0)
            cost += left * np.where(left > 0, self.inputs.import_price[slot], self.inputs.export_price[slot])
            if curve.cost_per_kwh:
                before, level = level, (1 - charge / capacity) ** curve.depth_exponent
                swing += np.abs(level - before)
            if flows is not None:
                flows[slot] = flow[:, 0]
        used = np.maximum(swing * curve.cycle_damage / 2, self.wear.ageing)
        total: Floats = cost / 1000 + (capacity * self.wear.price_per_wh * used).sum(axis=0)
        return total


def load(options: argparse.Namespace) -> PeriodInputs:
    settings = [f"grid.feeder='{options.feeder.resolve()}'"] if options.feeder else []
    if options.contracts:
        settings += ["coalitions.min_gain=0", f"coalitions.max_contracts={options.contracts}"]
    community = load_community(options.community, mechanism="central", settings=settings)
    inputs = community.inputs_for(options.day or community.first_day, options.day or community.last_day)
    # Each further copy of a home has the demand of the day after, so that no two are alike.
    start, day = (inputs.start - community.start) // (60 * inputs.slot_minutes), 1440 // inputs.slot_minutes
    slots = [start + copy * day + np.arange(inputs.slots) for copy in range(options.copies)]
    return replace(
        inputs,
        members=tuple(
            member.model_copy(update={"name": f"{member.name}-{copy}"})
            for copy in range(options.copies)
            for member in inputs.members
        ),
        demand_wh=np.concatenate([community.demand_wh.take(some, axis=1, mode="wrap") for some in slots]),
        generation_wh=np.tile(inputs.generation_wh, (options.copies, 1)),
        estimated=np.tile(inputs.estimated, (options.copies, 1)),
    )


def measure(name: str, inputs: PeriodInputs) -> tuple[Clearing, float, float]:
    """Clear the period, after a few slots of it to load the kernels. Also gives wall and CPU time."""
    inputs = replace(inputs, rules=inputs.rules.model_copy(update={"mechanism": name}))
    clear, opening = mechanism_named(name).clear, State.empty(len(inputs.members))
    series = ("demand_wh", "generation_wh", "estimated", "import_price", "export_price")
    clear(replace(inputs, **{key: getattr(inputs, key)[..., 20:28].copy() for key in series}), opening)
    wall, cpu = time.perf_counter(), time.process_time()
    clearing = clear(inputs, opening)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    gain = sum(contract.gain for contract in clearing.contracts)
    print(
        f"{name:<12} {wall:8.3f} s  {cpu:8.3f} s CPU  {len(clearing.contracts):5} contracts  "
        f"gain {gain / MILLION:,.2f} of {clearing.figures['max_gain'] / MILLION:,.2f}  "
        f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB",
        flush=True,
    )
    return clearing, wall, cpu


def compare(inputs: PeriodInputs, clearing: Clearing, wall: float, cpu: float, sample: int) -> None:
    """Run NumPy for the first table and `sample` contracts. Every further contract is the same work."""
    market = PlainMarket(inputs)
    signed = [market.sign_best() for _ in range(sample)]
    for ours, (first, second, gain) in zip(clearing.contracts, signed, strict=False):
        print(
            f"  homes {ours.member_a}, {ours.member_b} gain {ours.gain / MILLION:.2f}; "
            f"NumPy: homes {first}, {second} gain {gain / MILLION:.2f}"
        )
    table, *updates = market.update_seconds
    gains = table + min(updates) * len(clearing.contracts)
    for work, total in (
        ("the whole market", gains + min(market.schedule_seconds) * len(clearing.contracts)),
        ("its tables of gains alone", gains),
    ):
        print(
            f"NumPy would take {total:,.0f} s for {work}: "
            f"{total / wall:.0f} times central's time, {total / cpu:.0f} times its CPU time"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("community", type=Path)
    parser.add_argument("--day", type=date.fromisoformat, help="clear this day instead of all the readings")
    parser.add_argument("--contracts", type=int, help="sign this many, however small their gains")
    parser.add_argument("--copies", type=int, default=1, help="multiply the homes")
    parser.add_argument("--feeder", type=Path, help="check the grid")
    parser.add_argument("--numpy", type=int, metavar="CONTRACTS", help="time NumPy on this many contracts")
    options = parser.parse_args()
    inputs = load(options)
    print(f"{len(inputs.members)} homes, {inputs.slots} slots")
    central = measure("central", inputs)
    if options.numpy:
        compare(inputs, *central, options.numpy)
    else:
        measure("coalitions", inputs)
        measure("negotiation", inputs)


if __name__ == "__main__":
    main()
