"""The state of one period's market: who forms a party, each home's schedule, and what has been signed."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tallywatt.markets.coalition.dispatch import Dispatch, jointly
from tallywatt.markets.coalition.promise import Appraiser, Costs
from tallywatt.model.clearing import Contract
from tallywatt.model.units import Ints


@dataclass(frozen=True, eq=False)
class JointSchedule:
    """What a contract asks of its members (positions in the period's inputs), as members x slots in Wh."""

    members: Ints
    battery_wh: Ints
    """Positive when charging."""
    p2p_wh: Ints
    """Received from the contract's other members."""
    grid_wh: Ints
    """Left to import, from the grid or under later contracts."""
    charge_mwh: Ints
    """Stored at the end of the slot."""

    @cached_property
    def schedule_hash(self) -> bytes:
        """SHA-256 of the shape, members, battery_wh and p2p_wh, row by row, as little-endian int64."""
        digest = hashlib.sha256()
        for numbers in (self.battery_wh.shape, self.members, self.battery_wh, self.p2p_wh):
            digest.update(np.ascontiguousarray(numbers, dtype="<i8").data)
        return digest.digest()


@dataclass(frozen=True, eq=False)
class Draft:
    """A contract between two parties, worked out exactly but not yet signed."""

    party_a: int
    party_b: int
    members: Ints
    schedule: Dispatch
    costs: Costs
    gain: int


class Book:
    """A party goes by the position of its first member."""

    def __init__(self, appraiser: Appraiser, *, merging: bool) -> None:
        self.appraiser, self.merging = appraiser, merging
        start, self.costs, self.standalone = appraiser.starting_schedule()
        self.battery_wh, self.grid_wh = start.battery_wh, start.grid_wh
        self.closing_mwh = start.charge_mwh[:, -1].copy()
        self.cost_before = self.costs.total
        self.profile_wh = appraiser.inputs.net_wh.copy()
        """Demand less generation less what bilateral contracts deliver (Eq. 10), before the battery."""
        self.party_of = appraiser.everyone.copy()
        self.shares = np.zeros_like(self.cost_before)
        self.contracts: list[Contract] = []

    def draft(self, party_a: int, party_b: int) -> Draft:
        appraiser = self.appraiser
        members = np.flatnonzero((self.party_of == party_a) | (self.party_of == party_b))
        schedule = jointly(
            self.profile_wh, members, appraiser.fleet, appraiser.opening.charge_mwh, appraiser.homing
        )
        if not self.merging:
            _share_by_capacity(schedule.grid_wh, *appraiser.fleet.capacity_wh[members].tolist())
        costs = appraiser.costs(members, schedule)
        gain = int((self.costs.total[members] - costs.total).sum())
        return Draft(party_a, party_b, members, schedule, costs, gain)

    def sign(self, draft: Draft, share_a: int) -> JointSchedule:
        members, flow, grid = draft.members, draft.schedule.battery_wh, draft.schedule.grid_wh
        received = self.profile_wh[members] + flow - grid
        joint = JointSchedule(members, flow, received, grid, draft.schedule.charge_mwh[:, 1:])
        self.battery_wh[members], self.grid_wh[members] = flow, grid
        self.closing_mwh[members] = joint.charge_mwh[:, -1]
        self.costs.energy[members] = draft.costs.energy
        self.costs.wear[members] = draft.costs.wear
        self.costs.reserve[members] = draft.costs.reserve
        share_b = draft.gain - share_a
        self._pay(draft.party_a, share_a)
        self._pay(draft.party_b, share_b)
        if self.merging:
            self.party_of[members] = draft.party_a
        else:
            self.profile_wh[members] = grid - flow
        self.contracts.append(
            Contract(draft.party_a, draft.party_b, draft.gain, share_a, share_b, joint.schedule_hash)
        )
        return joint

    def _pay(self, party: int, share: int) -> None:
        if not self.merging:
            self.shares[party] += share
            return
        members = np.flatnonzero(self.party_of == party)
        each, left = divmod(share, len(members))
        self.shares[members] += each
        self.shares[members[:left]] += 1


def _share_by_capacity(grid_wh: Ints, capacity_a: int, capacity_b: int) -> None:
    """Let two homes with batteries bring what is left to their next contracts in proportion to storage.

    Each then stands for its part of the pair, and gains spread in fewer contracts.
    """
    if capacity_a and capacity_b:
        both = grid_wh[0] + grid_wh[1]
        grid_wh[0] = np.rint(both * (capacity_a / (capacity_a + capacity_b)))
        grid_wh[1] = both - grid_wh[0]
