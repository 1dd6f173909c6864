"""The papers' experiments, on any community."""
