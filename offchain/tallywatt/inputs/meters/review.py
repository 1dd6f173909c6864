"""A last look at what was made of a table, for headers that its numbers belie."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tallywatt.errors import InputError
from tallywatt.inputs.faults import quoted
from tallywatt.inputs.meters.measure import looks_solar
from tallywatt.inputs.meters.settings import ASK_CHANNEL, MeterSettings
from tallywatt.inputs.meters.streams import Stream
from tallywatt.inputs.meters.track import Track


def review(
    name: str, streams: Sequence[Stream], tracks: Sequence[Track], settings: MeterSettings
) -> list[str]:
    """Refuse what is likely misread, and return notes on what may be. Each track came from its stream."""
    if not settings.columns:
        _refuse_a_sum_among_its_parts(name, streams, tracks)
    kinds = {(stream.meaning.channel, stream.meaning.at_grid) for stream in streams}
    # Some suppliers head an export meter's file "Consumption" too.
    stream, track = streams[0], tracks[0]
    is_lone = len(streams) == 1 and kinds == {("demand", False)} and not track.is_cumulative
    is_sure = settings.channel or stream.is_plain
    if is_lone and not is_sure and looks_solar(track.wh, track.start, settings.timezone):
        problem = f"{quoted(stream.name)} flows only by day, as an export meter's readings do"
        raise InputError.at(name, problem, ASK_CHANNEL)
    if kinds == {("demand", True), ("generation", False)}:
        return ["has imports beside production; if that is not the export, own use is paid as a surplus"]
    return []


def _refuse_a_sum_among_its_parts(name: str, streams: Sequence[Stream], tracks: Sequence[Track]) -> None:
    added = defaultdict(list)
    for stream, track in zip(streams, tracks, strict=True):
        added[track.meter, track.channel, len(track.wh)].append((stream, track.wh))
    for group in added.values():
        if len(group) > 2 and sum(wh.any() for _, wh in group) > 2:
            total = np.sum([wh for _, wh in group], axis=0)
            for stream, wh in group:
                if np.ptp(wh) and np.allclose(2 * wh, total, rtol=0, atol=len(group)):
                    problem = f"{quoted(stream.name)} is the sum of other series, and would count twice"
                    raise InputError.at(
                        name, problem, 'Set columns = ["NAME", ...] (--column) to those that add up'
                    )
