"""Finding the batteries' schedule, and checking one that somebody else found."""

import numpy as np

from tallywatt.errors import WitnessError
from tallywatt.markets.storage.batteries import follow, hub_directions, make_feasible
from tallywatt.markets.storage.dispatch import Dispatch, MeritOrder
from tallywatt.markets.storage.market import Market
from tallywatt.markets.storage.optimum import closing_worth, optimise
from tallywatt.markets.storage.pricing import Pricing
from tallywatt.model.clearing import Witness
from tallywatt.model.units import WH_PER_KWH, Flags, Ints, format_money

FLOWS = "battery_wh"


def best_dispatch(pricing: Pricing) -> Dispatch:
    """The solver's schedule in whole Wh, or the plain one where rounding leaves that no worse."""
    market, plain = pricing.market, pricing.plain
    if not market.has_battery.any():
        return plain
    found = make_feasible(market, optimise(market, plain, pricing.closing_range_mwh()).battery_wh)
    if (unprotected := pricing.unprotected(found)).any():
        found = make_feasible(market, np.where(unprotected[:, None], plain.battery_wh, found.battery_wh))
    return min(plain, found, key=lambda dispatch: objective(pricing, dispatch))


def objective(pricing: Pricing, dispatch: Dispatch) -> int:
    """What the programme minimises, in millionths."""
    market = pricing.market
    stored = dispatch.closing_mwh // 1000 * closing_worth(market) // WH_PER_KWH
    return int((dispatch.grid_cost(market) - stored).sum()) + pricing.range_penalty(dispatch)


def tolerance(market: Market) -> int:
    """Room for another rounding of another optimum, in millionths.

    It is the price of 1 Wh in each slot, and of 1 Wh at the highest price for each battery and day.
    """
    inputs = market.inputs
    prices = np.maximum(np.abs(inputs.import_price), market.release_price)
    days = -(-inputs.slots * inputs.slot_minutes // (24 * 60))
    dearest = max(inputs.highest_price, int(prices.max()))
    return (int(prices.sum()) + int(market.has_battery.sum()) * days * dearest) // WH_PER_KWH + len(
        inputs.members
    )


def checked_dispatch(pricing: Pricing, witness: Witness) -> Dispatch:
    """The schedule that a witness stands for, if it is feasible, keeps the promise and is optimal."""
    market = pricing.market
    claimed_wh = _flows(market, witness)
    flow_wh, closing_mwh = follow(market, claimed_wh)
    _refuse(market, claimed_wh, flow_wh != claimed_wh, "is beyond the battery's power, room or charge")
    if market.is_hub.any():
        may_charge, may_discharge = hub_directions(market, pricing.plain)
        closed = np.where(flow_wh > 0, ~may_charge, ~may_discharge) & (flow_wh != 0)
        _refuse(market, flow_wh, closed & market.is_hub[:, None], "is against the hub's direction")
    order = MeritOrder(market, flow_wh)
    excess_wh = order.excess_wh()
    _refuse(market, flow_wh, excess_wh > 0, "would charge from the grid")
    _refuse(market, flow_wh, excess_wh < 0, "discharges energy that nobody can use")
    dispatch = order.dispatch(closing_mwh, trade=market.rules.trade)

    best = best_dispatch(pricing)
    waste, allowed = objective(pricing, dispatch) - objective(pricing, best), tolerance(market)
    if waste > allowed:
        raise WitnessError(
            f"{_worst_place(market, dispatch, best)}: the schedule is wasteful. It costs "
            f"{format_money(waste)} more than the best, with a tolerance of {format_money(allowed)}."
        )
    if pricing.unprotected(dispatch).any():
        raise WitnessError(
            f"{_worst_place(market, dispatch, best)}: the schedule would leave a member worse off."
        )
    return dispatch


def _flows(market: Market, witness: Witness) -> Ints:
    shape = market.inputs.net_wh.shape
    if set(witness) != {FLOWS}:
        raise WitnessError(f"The schedule must hold {FLOWS} and nothing else, but holds {sorted(witness)}.")
    flows = np.asarray(witness[FLOWS])
    if flows.shape != shape or flows.dtype.kind != "i":
        raise WitnessError(
            f"{FLOWS} must be whole numbers for {shape[0]} members and {shape[1]} slots, "
            f"but is {flows.dtype} of shape {flows.shape}."
        )
    return flows.astype(np.int64)


def _refuse(market: Market, flow_wh: Ints, wrong: Flags, problem: str) -> None:
    if wrong.any():
        slot, member = np.argwhere(wrong.T)[0]
        raise WitnessError(f"{market.place(member, slot)}: a flow of {flow_wh[member, slot]} Wh {problem}.")


def _worst_place(market: Market, dispatch: Dispatch, best: Dispatch) -> str:
    """The slot that costs most beside the best schedule, and the battery that differs most in it."""
    costs = [
        (each.outside_wh * np.where(each.outside_wh > 0, market.inputs.import_price, market.release_price))
        for each in (dispatch, best)
    ]
    extra = (costs[0] - costs[1]).sum(axis=0)
    if extra.max() <= 0:
        return market.place(int((best.closing_mwh - dispatch.closing_mwh).argmax()), market.inputs.slots - 1)
    slot = int(extra.argmax())
    return market.place(int(np.abs(dispatch.battery_wh - best.battery_wh)[:, slot].argmax()), slot)
