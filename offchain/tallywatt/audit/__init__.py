"""Recompute, compare each commitment, accept."""
