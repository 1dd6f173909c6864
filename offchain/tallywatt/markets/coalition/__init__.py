"""The markets of the coalition paper: `central`, `coalitions` and `negotiation`."""

from tallywatt.markets.coalition.central import CENTRAL, COALITIONS

__all__ = ["CENTRAL", "COALITIONS"]
