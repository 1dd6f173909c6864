"""What a table says about its values outside their headers: in titles, sensor names and status columns."""

from dataclasses import replace

import numpy as np

from tallywatt.inputs.tables import vocabulary
from tallywatt.inputs.tables.cells import fold
from tallywatt.inputs.tables.timed import TimedTable
from tallywatt.inputs.tables.vocabulary import Meaning, meaning_of, words_of
from tallywatt.model.units import Flags


def sensor_meaning(entity: str) -> Meaning:
    """What a home automation sensor's name says. People call either direction "feed in"."""
    meaning = meaning_of(entity.replace("feed_in", ""))
    return replace(
        meaning, is_tariff=False, is_total=False, is_register=meaning.is_register or meaning.is_total
    )


def preamble_meaning(table: TimedTable) -> Meaning:
    """The unit and direction that the rows above the header give, if they give just one."""
    meanings = {cell: meaning_of(cell) for cell in table.header.preamble}
    units = {m.unit for m in meanings.values() if m.unit and not m.is_other}
    # In a title, "export" is the download and not the direction.
    channels = {
        m.channel for cell, m in meanings.items() if m.channel and not m.rest and "export" not in fold(cell)
    }
    return Meaning(
        channels.pop() if len(channels) == 1 else None, unit=units.pop() if len(units) == 1 else None
    )


def row_statuses(table: TimedTable, columns: list[int]) -> tuple[Flags, Flags, Flags]:
    """The rows that the utility calls estimated, without any flow, and invalid."""
    estimated, is_zero, is_void = np.zeros((3, len(table.body.lines)), dtype=bool)
    for index in columns:
        column = table.body.columns[index]
        name = words_of(table.header.names[index])
        if len(name) < 3 and vocabulary.ESTIMATED.any_of(name):
            estimated |= column.where(
                lambda text: fold(text) not in ("", "0", "no", "n", "false", "nein", "nee", "non")
            )
        estimated |= column.where(
            lambda text: (
                vocabulary.ESTIMATED.any_of(words_of(text)) or fold(text) in vocabulary.ESTIMATED_CODE
            )
        )
        is_zero |= column.where(lambda text: vocabulary.NO_FLOW.fullmatch(fold(text)))
        is_void |= column.where(lambda text: vocabulary.NO_DATA.fullmatch(fold(text)))
    return estimated, is_zero, is_void
