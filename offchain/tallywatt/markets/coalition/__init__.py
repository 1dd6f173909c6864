"""The markets of the coalition paper: `central`, `coalitions` and `negotiation`."""

from tallywatt.markets.coalition.central import CENTRAL, COALITIONS
from tallywatt.markets.coalition.export import contract_schedule
from tallywatt.markets.coalition.negotiation import NEGOTIATION, negotiation_with

__all__ = ["CENTRAL", "COALITIONS", "NEGOTIATION", "contract_schedule", "negotiation_with"]
