"""Writing tracks in the plain form: member,start,demand_kwh,generation_kwh."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from tallywatt.errors import InputError
from tallywatt.files import csv_text
from tallywatt.inputs.faults import counted
from tallywatt.inputs.meters.slots import Grid, Slotted, natural_minutes, span_of, to_slots
from tallywatt.inputs.meters.track import Track
from tallywatt.inputs.tables.cells import name_key


class PlainReadings:
    """Measured slots only: gaps stay gaps, for a community to estimate and mark."""

    def __init__(self, tracks: Sequence[Track], slot_minutes: int | None) -> None:
        if not tracks:
            raise InputError.at("readings", "the files hold no readings", "Export them again")
        owners: dict[str, list[Track]] = defaultdict(list)
        for track in tracks:
            owners[name_key(track.owner)].append(track)
        step = 60 * (slot_minutes or natural_minutes(tracks))
        start, end = span_of(tracks, len(owners), step)
        # Local hours need not be UTC hours.
        shift = (
            start % step
            if all(not ((t.start - start) % step).any() for t in tracks) and start % 900 == 0
            else 0
        )
        start -= (start - shift) % step
        self._grid = Grid(start, step, -(-(end - start) // step))
        self._meters = [(group[0].owner, self._channels(group)) for group in owners.values()]

    def _channels(self, tracks: list[Track]) -> list[Slotted | None]:
        groups = (
            [track for track in tracks if track.channel == channel] for channel in ("demand", "generation")
        )
        return [to_slots(group, self._grid) if group else None for group in groups]

    def summary(self) -> str:
        missing = estimated = 0
        for _, channels in self._meters:
            present = [channel for channel in channels if channel]
            read = np.flatnonzero(np.logical_or.reduce([channel.known for channel in present]))
            if len(read):
                missing += read[-1] - read[0] + 1 - np.logical_and.reduce([c.known for c in present]).sum()
            estimated += np.logical_or.reduce([channel.estimated for channel in present]).sum()
        return (
            f"Slots of {self._grid.step // 60} min, starts in UTC: {counted(missing, 'slot')} missing "
            f"(left for the community to estimate), {estimated:,} estimated (shown by --mark-estimates)."
        )

    def text(self, *, mark_estimates: bool) -> Iterator[str]:
        """The header, then each meter's rows."""
        yield "member,start,demand_kwh,generation_kwh" + (",estimated\n" if mark_estimates else "\n")
        starts = np.datetime_as_string(self._grid.starts.astype("datetime64[s]"), "s", "UTC").astype(object)
        kwh = cache(lambda wh: f"{wh // 1000}.{wh % 1000:03}" if wh >= 0 else "")
        endings = (",no\n", ",yes\n") if mark_estimates else ("\n", "\n")
        for name, channels in self._meters:
            present = [channel for channel in channels if channel]
            slots = np.flatnonzero(np.logical_or.reduce([channel.known for channel in present]))
            marks = np.logical_or.reduce([channel.estimated[slots] for channel in present]).tolist()
            values = [(np.where(c.known, c.wh, -1)[slots] if c else 0 * slots).tolist() for c in channels]
            member = csv_text([[name]]).removesuffix("\n")
            rows = zip(starts[slots].tolist(), *(map(kwh, column) for column in values), marks, strict=True)
            yield "".join(
                [f"{member},{start},{used},{made}{endings[mark]}" for start, used, made, mark in rows]
            )
