"""Canonical bytes, commitments and the files that let anyone recompute a period."""
