"""Physical models of members' equipment."""
