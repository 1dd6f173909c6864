"""Auditable settlement of peer-to-peer energy trades."""
