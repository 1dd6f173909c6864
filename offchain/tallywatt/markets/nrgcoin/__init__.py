"""NRGcoin: coins are minted for energy injected and charged for energy drawn."""

from tallywatt.markets.nrgcoin.market import NRGCOIN
from tallywatt.markets.nrgcoin.pricing import highest_rate

__all__ = ["NRGCOIN", "highest_rate"]
