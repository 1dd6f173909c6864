"""Talking to the contracts. Nothing here knows a market formula."""
