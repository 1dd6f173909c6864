"""The physical network: its power flow, its limits and the lengths of its cables."""
