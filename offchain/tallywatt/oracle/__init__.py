"""Signing results and driving them to finality on a chain."""
