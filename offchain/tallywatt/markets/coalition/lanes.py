"""The hot loop: what one party would cost together with each of the others.

Parties lie side by side in tiles of `LANES`, with time outside and a loop without branches inside, so
that the compiler fills the vector registers. Every lane does the same single-precision operations in the
same order at any vector width, so the result does not depend on the CPU.
"""

from typing import TypeAlias

import numpy as np
from numba import njit
from numpy.typing import NDArray

from tallywatt.model.units import Floats, Ints

Singles: TypeAlias = NDArray[np.float32]

LANES = 40

# A party's battery. Charge is counted in Wh that it can deliver, and money in millionths.
FULL, LIMIT, ROUND_TRIP, OPENING, TARGET, SHORTFALL_PRICE, EXCESS_PRICE, SWING_COST, IDLE_COST = range(9)
TRAITS = 9

# Rows of one flat scratch array. Fixed offsets prove to the compiler that they do not overlap.
(_NET, _FULL, _PER_FULL, _LIMIT, _TRIP, _PER_TRIP, _MINE, _THEIRS, _MY_LEVEL, _THEIR_LEVEL) = range(
    0, 10 * LANES, LANES
)
_TARGET, _COST, _MY_SWING, _THEIR_SWING, _SCRATCH = range(10 * LANES, 15 * LANES, LANES)

# Sums move to double precision this often, before they lose digits.
_BLOCK = 96
_ZERO, _ONE = np.float32(0), np.float32(1)


@njit(cache=True, inline="always")
def _least(first: np.float32, second: np.float32) -> np.float32:
    return first if first < second else second


@njit(cache=True, inline="always")
def _within(amount: np.float32, most: np.float32) -> np.float32:
    return _least(amount if amount > _ZERO else _ZERO, most)


@njit(cache=True, inline="always")
def _used(wanted: np.float32, offered: np.float32) -> np.float32:
    return wanted / offered if wanted < offered else _ONE


@njit(cache=True, inline="always")
def _level(charge: np.float32, per_full: np.float32, curve: tuple[np.float32, ...]) -> np.float32:
    """The cycle-life curve at this charge."""
    depth = _ONE - charge * per_full
    return depth * (curve[0] + depth * (curve[1] + depth * (curve[2] + depth * curve[3])))


@njit(cache=True, nogil=True, error_model="numpy")
def _battery_cost(traits: Singles, charge: np.float32, swing: float, curve: tuple[np.float32, ...]) -> float:
    """Wear and the closing reserve, as `promise.Appraiser` has them."""
    wear, gap = max(swing * traits[SWING_COST], float(traits[IDLE_COST])), charge - traits[TARGET]
    if gap >= 0:
        return float(wear + gap * traits[EXCESS_PRICE])
    per_full = _ONE / max(traits[FULL], _ONE)
    climb = _level(charge, per_full, curve) - _level(traits[TARGET], per_full, curve)
    return float(wear - gap * traits[SHORTFALL_PRICE] + climb * traits[SWING_COST])


@njit(cache=True, nogil=True, error_model="numpy")
def joint_costs(
    parties: Ints,
    upwards: bool,
    profiles: Singles,
    traits: Singles,
    prices: Singles,
    homing_slot: int,
    curve: tuple[np.float32, ...],
    wears: bool,
    costs: Floats,
) -> None:
    """Fill `costs` (parties x lanes). `upwards` leaves out the tiles before a party's own.

    `profiles` is tiles x slots x lanes, `traits` is lanes x TRAITS, and `prices` is slots x 2: the cost of
    importing and of exporting one Wh.
    """
    work, sums = np.empty(_SCRATCH, np.float32), np.empty(3 * LANES, np.float64)
    slots = profiles.shape[1]
    for row in range(len(parties)):
        me = traits[parties[row]]
        my_tile, my_lane = parties[row] // LANES, parties[row] % LANES
        full, limit, trip, target = me[FULL], me[LIMIT], me[ROUND_TRIP], me[TARGET]
        per_full, per_trip = _ONE / max(full, _ONE), _ONE / trip
        for tile in range(my_tile if upwards else 0, len(profiles)):
            for lane in range(LANES):
                they = traits[tile * LANES + lane]
                work[_FULL + lane], work[_PER_FULL + lane] = they[FULL], _ONE / max(they[FULL], _ONE)
                work[_TRIP + lane], work[_PER_TRIP + lane] = they[ROUND_TRIP], _ONE / they[ROUND_TRIP]
                work[_LIMIT + lane], work[_TARGET + lane] = they[LIMIT], they[TARGET]
                work[_MINE + lane], work[_THEIRS + lane] = me[OPENING], they[OPENING]
                work[_MY_LEVEL + lane] = _level(me[OPENING], per_full, curve)
                work[_THEIR_LEVEL + lane] = _level(they[OPENING], work[_PER_FULL + lane], curve)
            for index in range(3 * LANES):
                work[_COST + index] = sums[index] = 0
            for slot in range(slots):
                my_net, buy, sell = profiles[my_tile, slot, my_lane], prices[slot, 0], prices[slot, 1]
                for lane in range(LANES):
                    net, mine, theirs = (
                        my_net + profiles[tile, slot, lane],
                        work[_MINE + lane],
                        work[_THEIRS + lane],
                    )
                    their_room, their_trip = (
                        (work[_FULL + lane] - theirs) * work[_PER_TRIP + lane],
                        work[_TRIP + lane],
                    )
                    charging, wanted = net < _ZERO, abs(net)
                    my_part = _least((full - mine) * per_trip if charging else mine, limit)
                    their_part = _least(their_room if charging else theirs, work[_LIMIT + lane])
                    both = my_part + their_part
                    work[_COST + lane] += (wanted - _least(wanted, both)) * (sell if charging else buy)
                    if slot >= homing_slot:
                        my_gap, their_gap = mine - target, theirs - work[_TARGET + lane]
                        my_first = _within(-my_gap * per_trip if charging else my_gap, my_part)
                        their_first = _within(
                            -their_gap * work[_PER_TRIP + lane] if charging else their_gap, their_part
                        )
                        first = my_first + their_first
                        early, late = (
                            _used(wanted, first),
                            _used(wanted - _least(wanted, first), both - first),
                        )
                        my_part = my_first * early + (my_part - my_first) * late
                        their_part = their_first * early + (their_part - their_first) * late
                    else:
                        used = _used(wanted, both)
                        my_part, their_part = my_part * used, their_part * used
                    work[_MINE + lane] = mine + my_part * (trip if charging else -_ONE)
                    work[_THEIRS + lane] = theirs + their_part * (their_trip if charging else -_ONE)
                if wears:
                    for lane in range(LANES):
                        mine = _level(work[_MINE + lane], per_full, curve)
                        theirs = _level(work[_THEIRS + lane], work[_PER_FULL + lane], curve)
                        work[_MY_SWING + lane] += abs(mine - work[_MY_LEVEL + lane])
                        work[_THEIR_SWING + lane] += abs(theirs - work[_THEIR_LEVEL + lane])
                        work[_MY_LEVEL + lane], work[_THEIR_LEVEL + lane] = mine, theirs
                if slot % _BLOCK == _BLOCK - 1 or slot == slots - 1:
                    for index in range(3 * LANES):
                        sums[index] += work[_COST + index]
                        work[_COST + index] = 0
            for lane in range(LANES):
                other = tile * LANES + lane
                costs[row, other] = sums[lane] + (
                    _battery_cost(me, work[_MINE + lane], sums[LANES + lane], curve)
                    + _battery_cost(traits[other], work[_THEIRS + lane], sums[2 * LANES + lane], curve)
                )
