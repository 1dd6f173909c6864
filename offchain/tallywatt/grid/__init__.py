"""Power flow on the community's feeder."""
