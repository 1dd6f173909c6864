"""From a period's inputs to its clearing. Everything follows from the batteries' flows, the witness."""

from collections.abc import Iterator

import numpy as np

from tallywatt.markets.mechanism import Mechanism
from tallywatt.markets.storage.dispatch import Dispatch
from tallywatt.markets.storage.gains import GainsSplit
from tallywatt.markets.storage.market import Market
from tallywatt.markets.storage.pricing import Pricing
from tallywatt.markets.storage.shadow import ShadowPrices
from tallywatt.markets.storage.trades import pair_up
from tallywatt.markets.storage.witness import FLOWS, best_dispatch, checked_dispatch
from tallywatt.model.clearing import Checks, Clearing, Witness
from tallywatt.model.period import PeriodInputs, State
from tallywatt.model.rules import Rules
from tallywatt.model.units import format_money


def storage_mechanism(*, with_hub: bool) -> Mechanism:
    def clear(inputs: PeriodInputs, opening: State) -> Clearing:
        pricing = pricing_for(Market.of(inputs, opening, with_hub))
        return _settle(pricing, best_dispatch(pricing))

    def replay(inputs: PeriodInputs, opening: State, witness: Witness) -> Clearing:
        pricing = pricing_for(Market.of(inputs, opening, with_hub))
        return _settle(pricing, checked_dispatch(pricing, witness))

    return Mechanism(clear, _checks, replay)


def pricing_for(market: Market) -> Pricing:
    return ShadowPrices(market) if market.rules.pricing == "shadow" else GainsSplit(market)


def _checks(rules: Rules) -> Checks:
    return Checks.NONE if rules.storage_market.pricing == "shadow" else Checks.CAPPED


def _settle(pricing: Pricing, dispatch: Dispatch) -> Clearing:
    market, alone = pricing.market, pricing.alone
    bill = pricing.bills(dispatch)
    closing = State(dispatch.closing_mwh, alone.closing_mwh, market.opening.carry + alone.cost - bill)
    figures = {"grid_cost": int(dispatch.grid_cost(market).sum())}
    if market.is_hub.any():
        figures["hub_surplus"] = -int(bill[market.is_hub].sum())
    return Clearing(
        alone=alone.cost,
        standalone=pricing.standalone.cost,
        compensation=pricing.compensation(dispatch),
        bill=bill,
        schedule=dispatch.as_schedule(market),
        closing=closing,
        trades=pair_up(dispatch.p2p_wh),
        figures=figures,
        notices=(*_notices(market, closing), *pricing.notices(dispatch)),
        witness={FLOWS: dispatch.battery_wh},
    )


def _notices(market: Market, closing: State) -> Iterator[str]:
    rules = market.rules
    if market.is_hub.any() and rules.hub:
        yield f"The hub belongs to {rules.hub.owner}. Its bill is its deficit, or its surplus if negative."
    if market.left_out:
        remedy = "storage_market.hub.private_batteries" if rules.storage else "storage_market.storage"
        yield (
            "The homes' own batteries are left out of the market and of the bills alone. "
            f"Set {remedy} = true to keep them."
        )
    saved = np.where(market.is_hub, 0, closing.carry)
    if saved.min() < 0:
        yield (
            f"Period {market.inputs.label}: {(saved < 0).sum()} of the members are worse off than alone "
            f"so far, {market.inputs.names[saved.argmin()]} the most, by {format_money(-saved.min())}."
        )
