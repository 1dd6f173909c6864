"""Clearing one period after another, with the batteries' state carried along."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tallywatt.markets.mechanism import Mechanism, mechanism_named
from tallywatt.model.clearing import Clearing
from tallywatt.model.period import PeriodInputs, State


@dataclass(frozen=True, eq=False)
class ClearedPeriod:
    """A period's inputs, the state that it opened with, and its result."""

    inputs: PeriodInputs
    opening: State
    clearing: Clearing


def carry_over(names: Sequence[str], closing: State, inputs: PeriodInputs) -> State:
    """The opening state for `inputs`. Newcomers start empty, and a battery that shrank starts full."""
    position = {name: index for index, name in enumerate(names)}
    padded = np.pad(closing.as_table(), ((0, 0), (0, 1)))
    table = padded[:, [position.get(name, -1) for name in inputs.names]]
    table[:2] = np.minimum(table[:2], [member.battery.capacity_wh * 1000 for member in inputs.members])
    return State(*np.ascontiguousarray(table))


def clear_periods(
    periods: Iterable[PeriodInputs], mechanism: Mechanism | None = None
) -> Iterator[ClearedPeriod]:
    """Clear consecutive periods from empty batteries, with their rules' mechanism unless one is given."""
    names: Sequence[str] = ()
    closing = State.empty(0)
    for inputs in periods:
        opening = carry_over(names, closing, inputs)
        clearing = (mechanism or mechanism_named(inputs.rules.mechanism)).clear(inputs, opening)
        yield ClearedPeriod(inputs, opening, clearing)
        names, closing = inputs.names, clearing.closing
