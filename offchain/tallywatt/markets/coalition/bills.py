"""From a finished market to bills."""

import numpy as np

from tallywatt.assets.wear import generator_depreciation
from tallywatt.markets.coalition.book import Book
from tallywatt.markets.coalition.dispatch import jointly
from tallywatt.markets.coalition.promise import Appraiser
from tallywatt.markets.coalition.rounds import Rounds
from tallywatt.model.clearing import Clearing, Schedule
from tallywatt.model.period import State
from tallywatt.model.units import Floats, Ints

_SLOTS_AT_ONCE = 512


def run_to_bills(rounds: Rounds) -> Clearing:
    """Sign every contract. Each member then bears what it would have without them, less its shares."""
    for _ in rounds.signings():
        pass
    book, appraiser = rounds.book, rounds.book.appraiser
    alone_mwh = appraiser.homing.closing_mwh
    # The allowance binds only through rounding, and remainders go to the grid account.
    borne = np.minimum(book.cost_before - book.shares, appraiser.allowance)
    bill = borne - book.costs.wear - book.costs.reserve
    max_gain, pooled_mwh = _everyone_together(appraiser)
    return Clearing(
        alone=appraiser.alone_costs.energy,
        standalone=book.standalone,
        compensation=book.standalone - book.shares - bill,
        bill=bill,
        schedule=_published_schedule(book),
        closing=State(book.closing_mwh, alone_mwh, pooled_mwh - alone_mwh),
        amounts=_asset_costs(book),
        contracts=tuple(book.contracts),
        figures={"max_gain": max_gain},
        tables=rounds.gate.tables(),
        notices=rounds.gate.notices(),
    )


def _published_schedule(book: Book) -> Schedule:
    """The final schedule, without the energy that bilateral contracts merely pass through a home.

    Among homes that contracts link, each slot's imports are put down to those that draw power and its
    exports to those that feed in. The totals, and so the grid's bill, stay as they are.
    """
    exchange, grid = book.appraiser.inputs.net_wh + book.battery_wh, book.grid_wh.astype(np.float64)
    for homes in [] if book.merging else _linked_homes(book):
        for first in range(0, grid.shape[1], _SLOTS_AT_ONCE):
            block = homes, slice(first, first + _SLOTS_AT_ONCE)
            grid[block] = _without_detours(exchange[block], book.grid_wh[block])
    return Schedule(book.battery_wh.astype(np.float64), exchange - grid, grid)


def _without_detours(exchange_wh: Ints, grid_wh: Ints) -> Floats:
    drawn, fed = np.maximum(exchange_wh, 0), np.maximum(-exchange_wh, 0)
    imports, exports = (np.maximum(sign * grid_wh, 0).sum(axis=0) for sign in (1, -1))
    all_drawn, all_fed = drawn.sum(axis=0), fed.sum(axis=0)
    direct = drawn * (imports / np.maximum(all_drawn, 1)) - fed * (exports / np.maximum(all_fed, 1))
    return np.where(imports <= all_drawn, direct, grid_wh)


def _linked_homes(book: Book) -> list[Ints]:
    group = book.appraiser.everyone.copy()
    for contract in book.contracts:
        group[group == group[contract.member_b]] = group[contract.member_a]
    return [np.flatnonzero(group == label) for label in np.flatnonzero(np.bincount(group) > 1)]


def _asset_costs(book: Book) -> dict[str, Ints]:
    inputs = book.appraiser.inputs
    amounts: dict[str, Ints] = {}
    if inputs.rules.batteries.cost_per_kwh:
        amounts |= {"wear": book.costs.wear, "wear_alone": book.appraiser.alone_costs.wear}
    if any(costs.cost_per_kw for costs in inputs.rules.generators.values()):
        amounts["depreciation"] = generator_depreciation(inputs)
    return amounts


def _everyone_together(appraiser: Appraiser) -> tuple[int, Ints]:
    """What one coalition of everyone saves in energy and wear (Eq. 12), and its closing charges.

    Like the batteries that never trade, it runs without a break from the first period, so that the sum
    over periods does not depend on the market. `State.carry` holds how much more it has stored than they.
    """
    opening, everyone, fleet = appraiser.opening, appraiser.everyone, appraiser.fleet
    opening_mwh = np.clip(opening.alone_charge_mwh + opening.carry, 0, fleet.capacity_wh * 1000)
    joint = jointly(appraiser.inputs.net_wh, everyone, fleet, opening_mwh)
    costs = appraiser.costs(everyone, joint)
    return int((appraiser.alone_costs.total - costs.energy - costs.wear).sum()), joint.charge_mwh[
        :, -1
    ].copy()
