"""The markets of the coalition paper: `central`, `coalitions` and `negotiation`."""

from tallywatt.markets.coalition.central import CENTRAL, COALITIONS
from tallywatt.markets.coalition.negotiation import NEGOTIATION

__all__ = ["CENTRAL", "COALITIONS", "NEGOTIATION"]
