"""A last look at what was made of a table, for headers that its numbers belie."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tallywatt.errors import InputError
from tallywatt.inputs.faults import quoted
from tallywatt.inputs.meters.measure import looks_solar
from tallywatt.inputs.meters.settings import ASK_CHANNEL, MeterSettings
from tallywatt.inputs.meters.streams import Stream
from tallywatt.inputs.meters.track import Track
from tallywatt.inputs.tables.timed import TimedTable
from tallywatt.inputs.tables.vocabulary import MULTIPLIER, meaning_of, words_of
from tallywatt.model.units import Floats, Ints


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


def refuse_a_multiplier(table: TimedTable) -> None:
    """Some utilities have applied the factor that they list, and others leave that to the reader."""
    for index, name in enumerate(table.header.names):
        is_factor = MULTIPLIER.any_of(words_of(name)) and not meaning_of(name).unit
        if is_factor and not np.isin(np.nan_to_num(_rough_values(table, index)), (0, 1)).all():
            problem = (
                f"has a column {quoted(name)}, and does not say whether the readings include that factor"
            )
            remedy = 'If they do, name them with columns = ["NAME"] (--column); if not, multiply them first'
            raise InputError.at(table.sheet.name, problem, remedy)


def refuse_export_from_nothing(
    table: TimedTable, chosen: Sequence[Stream], offered: Sequence[Stream]
) -> None:
    """One meter's generation of zero throughout must not hide another column that shows it exporting."""
    made = [stream for stream in chosen if stream.meaning.channel == "generation"]
    taken = {(stream.field, stream.labels) for stream in chosen}
    for stream in offered if made else ():
        meaning = stream.meaning
        sign = {"generation": 1, "net-export": 1, "net": -1}.get(meaning.channel or "")
        is_aside = meaning.is_other or meaning.is_register or not meaning.at_grid
        if not sign or is_aside or (stream.field, stream.labels) in taken:
            continue
        if _flows(table, stream, sign) and not any(_flows(table, s, way) for s in made for way in (1, -1)):
            problem = f"{quoted(made[0].name)} is zero throughout, but {quoted(stream.name)} shows an export"
            remedy = 'Set columns = ["NAME", ...] (--column) to those that count'
            raise InputError.at(table.sheet.name, problem, remedy)


def _flows(table: TimedTable, stream: Stream, sign: int) -> bool:
    return any((sign * _rough_values(table, index, stream.rows) > 0).any() for index in stream.field.columns)


def _rough_values(table: TimedTable, index: int, rows: Ints | slice = slice(None)) -> Floats:
    """Enough to tell signs, zeros and ones, in a column that is not read and so may hold anything."""
    if index in table.body.floats:
        return table.body.floats[index][rows]
    if (column := table.body.columns.get(index)) is None:
        return np.empty(0)
    found = (re.match(r"-?\d*[.,]?\d+", text) for text in column.texts)
    values = np.array([float(number[0].replace(",", ".")) if number else np.nan for number in found])
    return values.take(column.codes[rows])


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
