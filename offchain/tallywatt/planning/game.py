"""The load-shifting game of the NRGcoin paper (sections 3 and 5.2): sequential best response."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from math import prod
from typing import Literal, TypeAlias

import numpy as np

from tallywatt.markets.nrgcoin.pricing import Pricing
from tallywatt.markets.sdr import pool_totals
from tallywatt.model.units import Ints
from tallywatt.planning.game_search import Board, lay, take_turns

Ending: TypeAlias = Literal["equilibrium", "cycle", "undecided"]

MAX_ROUNDS = 500
MAX_COMBINATIONS = 1_000_000
"""A member whose loads have more combinations of starts than this moves them only one at a time."""


@dataclass(frozen=True)
class Load:
    """A shiftable load. A run that passes the last slot goes on in the first, as in Eq. 5."""

    member: int
    shape_wh: tuple[int, ...]
    """Energy in each slot of a run, which is no longer than the day."""
    allowed_starts: tuple[int, ...]
    opening_start: int
    """Where the load is before the game: one of the allowed starts."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """How a game ended. Energy arrays are members x slots, positive when drawn, with the loads included."""

    ending: Ending
    rounds: int
    """Including the last, in which nobody moved or an earlier state came back."""
    cycle_rounds: int
    """The length of the cycle, or zero."""
    starts: tuple[int, ...]
    before_wh: Ints
    after_wh: Ints
    moved_singly: tuple[int, ...]
    """Members above MAX_COMBINATIONS, who might still gain by moving several loads at once."""

    @property
    def self_consumption_gain_wh(self) -> int:
        """How much less the community exports than before, and so uses itself."""
        before, after = (np.minimum(net.sum(axis=0), 0).sum() for net in (self.before_wh, self.after_wh))
        return int(after - before)


def play(pricing: Pricing, fixed_wh: Ints, loads: Sequence[Load], max_rounds: int = MAX_ROUNDS) -> Outcome:
    """Let members take turns to move their loads to where they pay least, until none gains or play repeats.

    `fixed_wh` is each member's fixed consumption less its production, members x slots. In a round every
    load moves on its own, in member order. If none does, members try moving all of their loads at once.
    """
    order = sorted(range(len(loads)), key=lambda index: loads[index].member)
    by_member = [loads[index] for index in order]
    curves, board = pricing.curves(), _set_up(fixed_wh, by_member)
    single_turns, joint_turns, moved_singly = _turns(by_member)
    before = board.net_wh.copy()

    def ended(ending: Ending, rounds: int, cycle_rounds: int = 0) -> Outcome:
        starts = tuple(board.starts[np.argsort(order)].tolist())
        return Outcome(ending, rounds, cycle_rounds, starts, before, board.net_wh, moved_singly)

    seen = {board.starts.tobytes(): 0}
    for number in range(1, max_rounds + 1):
        if not (take_turns(curves, board, single_turns) or take_turns(curves, board, joint_turns)):
            return ended("equilibrium", number)
        first_seen = seen.setdefault(board.starts.tobytes(), number)
        if first_seen < number:
            return ended("cycle", number, number - first_seen)
    return ended("undecided", max_rounds)


def _set_up(fixed_wh: Ints, loads: Sequence[Load]) -> Board:
    members, slots = fixed_wh.shape
    for load in loads:
        # The kernels do not check their indices.
        fits = 0 <= load.member < members and len(load.shape_wh) <= slots
        if not (fits and 0 <= min(load.allowed_starts) <= max(load.allowed_starts) < slots):
            raise ValueError(f"{load} does not fit {members} members and {slots} slots")
        if load.opening_start not in load.allowed_starts:
            raise ValueError(f"{load} opens at a start that is not allowed")
    owners = np.array([load.member for load in loads], dtype=np.int64)
    starts = np.array([load.opening_start for load in loads], dtype=np.int64)
    shapes, net = _padded([load.shape_wh for load in loads], 0), fixed_wh.astype(np.int64, order="C")
    for row, member in enumerate(owners):
        lay(net[member], shapes[row : row + 1], starts[row : row + 1], 1)
    choices = _padded([load.allowed_starts for load in loads], -1)
    return Board(owners, shapes, choices, starts, net, np.stack(pool_totals(net)))


def _padded(rows: Sequence[tuple[int, ...]], filler: int) -> Ints:
    width = max(map(len, rows), default=0)
    cells = [row + (filler,) * (width - len(row)) for row in rows]
    return np.array(cells, dtype=np.int64).reshape(len(rows), width)


def _turns(loads: Sequence[Load]) -> tuple[Ints, Ints, tuple[int, ...]]:
    """The turns of one load, those of all of a member's loads, and the members with too many for that."""
    joint, moved_singly = [], []
    for member, group in groupby(range(len(loads)), lambda row: loads[row].member):
        rows = list(group)
        if prod(len(loads[row].allowed_starts) for row in rows) > MAX_COMBINATIONS:
            moved_singly.append(member)
        elif len(rows) > 1:
            joint.append((rows[0], rows[-1] + 1))
    single = [(row, row + 1) for row in range(len(loads))]
    return _padded(single, 0), _padded(joint, 0), tuple(moved_singly)
