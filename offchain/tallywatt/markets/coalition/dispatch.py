"""The joint schedule of a group of homes (section 3.6.1), in whole Wh and on the real batteries."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from tallywatt.assets.battery import Fleet
from tallywatt.model.units import Ints

_PPM_PER_MWH = 1000
_MWH_PPM_PER_WH = 1_000_000_000


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Homes x slots. Positive means charged and imported."""

    battery_wh: Ints
    grid_wh: Ints
    charge_mwh: Ints
    """One column more than there are slots: the first is the opening charge."""


def dispatch(profile_wh: Ints, members: Ints, fleet: Fleet, opening_mwh: Ints, *, group: int) -> Dispatch:
    """Run `members`, taken `group` at a time, as one home with several batteries.

    Each slot's surplus or deficit is shared in proportion to what each battery can take or give now.
    What is left goes to the grid through the homes that cause it. A group of one follows
    `assets.battery.self_consume` exactly.
    """
    shape = len(members), profile_wh.shape[1]
    result = Dispatch(
        np.empty(shape, np.int64), np.empty(shape, np.int64), np.empty((shape[0], shape[1] + 1), np.int64)
    )
    for first in range(0, len(members), group):
        rows = slice(first, first + group)
        _dispatch(
            profile_wh,
            members[rows],
            fleet.capacity_wh,
            fleet.limit_wh,
            fleet.efficiency_ppm,
            opening_mwh,
            result.battery_wh[rows],
            result.grid_wh[rows],
            result.charge_mwh[rows],
        )
    return result


@njit(cache=True, nogil=True, error_model="numpy")
def _dispatch(
    profile: Ints,
    members: Ints,
    capacity: Ints,
    limit: Ints,
    efficiency: Ints,
    opening: Ints,
    flow: Ints,
    grid: Ints,
    charge: Ints,
) -> None:
    size = len(members)
    reach, part = np.empty(size, np.int64), np.empty(size, np.int64)
    for home in range(size):
        charge[home, 0] = opening[members[home]]
    for slot in range(profile.shape[1]):
        net = 0
        for home in range(size):
            net += profile[members[home], slot]
        sign = 1 if net > 0 else -1
        for home in range(size):
            member, stored = members[home], charge[home, slot]
            if net > 0:
                reach[home] = stored * efficiency[member] // _MWH_PPM_PER_WH
            else:
                reach[home] = -((stored - capacity[member] * 1000) * _PPM_PER_MWH // efficiency[member])
            part[home] = min(reach[home], limit[member])
        left = abs(net) - _share_out(abs(net), part)
        for home in range(size):
            member, stored, moved = members[home], charge[home, slot], part[home]
            if net > 0:
                drained = left > 0 and limit[member] > reach[home]
                stored = 0 if drained else stored + (-moved * _MWH_PPM_PER_WH) // efficiency[member]
            else:
                stored = min(stored + moved * efficiency[member] // _PPM_PER_MWH, capacity[member] * 1000)
            charge[home, slot + 1], flow[home, slot] = stored, -sign * moved
            part[home] = max(sign * profile[member, slot] - moved, 0)
        _share_out(left, part)
        for home in range(size):
            grid[home, slot] = sign * part[home]


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _share_out(amount: int, parts: Ints) -> int:
    """Scale `parts` down to sum to at most `amount`, in whole numbers, and return their sum."""
    total = 0
    for index in range(len(parts)):
        total += parts[index]
    if total <= amount:
        return total
    fraction, running, given = amount / total, 0, 0
    for index in range(len(parts)):
        running += parts[index]
        parts[index] = min(int(running * fraction + 0.5) - given, parts[index])
        given += parts[index]
    return given
