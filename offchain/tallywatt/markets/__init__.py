"""Pure functions from a period's inputs and opening state to its clearing."""
