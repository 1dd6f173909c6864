"""A low-voltage feeder as plain data, so that it travels in a period's signed inputs."""

from tallywatt.model.record import Record


class Feeder(Record):
    """The network that the grid check and nearest-peer matching use."""
