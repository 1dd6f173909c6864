"""Putting a register's readings in order, across rows and files, without counting any twice."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tallywatt.errors import Fault
from tallywatt.inputs.faults import Faults, counted, quoted
from tallywatt.inputs.meters.track import Track
from tallywatt.inputs.tables.cells import name_key
from tallywatt.inputs.tables.clock import show

_SAME_WH = 0.01
"""Below this, two values differ only in how they were rounded or stored."""


def merge_tracks(tracks: Iterable[Track], faults: Faults) -> tuple[list[Track], list[str]]:
    """One sorted track for each register, and a note of any duplicates. Conflicts are added to `faults`."""
    groups: dict[tuple[object, ...], list[Track]] = defaultdict(list)
    for track in tracks:
        if len(track.wh):
            names = name_key(track.owner), name_key(track.meter)
            groups[*names, track.channel, track.register, track.is_cumulative].append(track)
    conflicts: list[Fault] = []
    merged = [_merge(group, conflicts) for group in groups.values()]
    faults.add_each(conflicts, lambda fault: fault)
    repeats = sum(len(track.wh) for group in groups.values() for track in group) - sum(
        len(t.wh) for t in merged
    )
    return merged, [f"counted {counted(repeats, 'duplicate reading')} once"] if repeats else []


def _merge(tracks: list[Track], conflicts: list[Fault]) -> Track:
    first = tracks[0]
    if len(tracks) == 1 and (first.start[1:] >= np.maximum(first.end, first.start + 1)[:-1]).all():
        return first
    columns = ("start", "end", "wh", "estimated", "lines")
    joined = replace(first, **{name: np.concatenate([getattr(t, name) for t in tracks]) for name in columns})
    order = np.argsort(joined.start, kind="stable")
    origin = np.repeat(np.arange(len(tracks)), [len(track.wh) for track in tracks])[order]
    track = joined.select(order)
    is_repeat = (track.start[1:] == track.start[:-1]) & (track.end[1:] == track.end[:-1])
    differs = is_repeat & (np.abs(np.diff(track.wh)) > _SAME_WH)
    overlaps = ~is_repeat & (track.start[1:] < track.end[:-1])
    for row in np.flatnonzero(differs | overlaps)[:1000]:
        earlier, later = (f"{tracks[origin[r]].source} {track.lines[r]}" for r in (row, row + 1))
        what = f"the {track.channel} of {quoted(track.owner)} at {show(track.start[row + 1])}"
        if differs[row]:
            values = f"{track.wh[row + 1] / 1000:g} kWh here, but {track.wh[row] / 1000:g} kWh"
            conflicts.append(Fault(later, f"{what} is {values} in {earlier}", "Remove the wrong one"))
        else:
            conflicts.append(Fault(later, f"{what} overlaps {earlier}", "Remove one, or correct its time"))
    return track.select(np.append(True, ~is_repeat))
