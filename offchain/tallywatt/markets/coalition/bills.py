"""From a finished market to bills."""

import numpy as np

from tallywatt.assets.wear import generator_depreciation
from tallywatt.markets.alone import baselines
from tallywatt.markets.coalition.book import Book
from tallywatt.markets.coalition.dispatch import dispatch
from tallywatt.markets.coalition.promise import Appraiser
from tallywatt.markets.coalition.rounds import Rounds
from tallywatt.model.clearing import Clearing, Schedule
from tallywatt.model.period import State
from tallywatt.model.units import Ints


def run_to_bills(rounds: Rounds) -> Clearing:
    """Sign every contract. Each member then bears what it would have without them, less its shares."""
    for _ in rounds.signings():
        pass
    book, appraiser = rounds.book, rounds.book.appraiser
    inputs, allowance = appraiser.inputs, appraiser.allowance()
    alone, own = baselines(inputs, appraiser.opening)
    # The allowance binds only through rounding, and remainders go to the grid account.
    borne = np.minimum(book.cost_before - book.shares, allowance)
    bill = borne - book.costs.wear - book.costs.reserve
    p2p_wh = inputs.net_wh + book.battery_wh - book.grid_wh
    return Clearing(
        alone=alone.cost,
        standalone=own.cost,
        compensation=own.cost - book.shares - bill,
        bill=bill,
        schedule=Schedule(*(wh.astype(np.float64) for wh in (book.battery_wh, p2p_wh, book.grid_wh))),
        closing=State(book.closing_mwh, alone.closing_mwh, appraiser.carry(allowance - borne)),
        amounts=_asset_costs(book),
        contracts=tuple(book.contracts),
        figures={"max_gain": _greatest_gain(appraiser)},
        tables=rounds.gate.tables(),
    )


def _asset_costs(book: Book) -> dict[str, Ints]:
    inputs, amounts = book.appraiser.inputs, {}
    if inputs.rules.batteries.cost_per_kwh:
        amounts |= {"wear": book.costs.wear, "wear_alone": book.appraiser.alone_costs.wear}
    if any(costs.cost_per_kw for costs in inputs.rules.generators.values()):
        amounts["depreciation"] = generator_depreciation(inputs)
    return amounts


def _greatest_gain(appraiser: Appraiser) -> int:
    """Eq. 12: what everyone together would save in energy and wear."""
    everyone, net_wh = appraiser.everyone, appraiser.inputs.net_wh
    joint = dispatch(net_wh, everyone, appraiser.fleet, appraiser.opening.charge_mwh, group=len(everyone))
    costs = appraiser.costs(everyone, joint)
    return int((appraiser.alone_costs.total - costs.energy - costs.wear).sum())
