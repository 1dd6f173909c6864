"""What every kind of meter file is read into."""

from dataclasses import dataclass, field, replace

from tallywatt.inputs.tables.vocabulary import Channel
from tallywatt.model.units import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Track:
    """One register of one meter: the energy from each `start` to its `end`, in seconds since 1970."""

    meter: str
    channel: Channel
    register: str
    """Tells apart the registers that add up to a channel; empty for the whole of it."""
    start: Ints
    end: Ints
    wh: Floats
    """NaN where the file has no value."""
    estimated: Flags
    source: str
    """The file, and the word for its lines, such as "meter.csv, line"."""
    lines: Ints
    is_cumulative: bool = False
    """Then `wh` is what the register showed at `start`, and `end` equals `start`."""
    member: str | None = None
    """Where a setting says whose meter this is."""
    max_kw: float = 0.0

    @property
    def owner(self) -> str:
        return self.member or self.meter

    def place(self, row: int) -> str:
        return f"{self.source} {self.lines[row]}"

    def select(self, rows: Ints | Flags) -> "Track":
        columns = ("start", "end", "wh", "estimated", "lines")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})


@dataclass(frozen=True, eq=False)
class MeterFile:
    """A file's tracks, what it was taken to be, and anything else that its reader should hear."""

    name: str
    tracks: list[Track]
    facts: list[str]
    notes: list[str] = field(default_factory=list)
