"""Estimating the slots that a meter did not report."""

import numpy as np

from tallywatt.inputs.tables.clock import HOUR
from tallywatt.inputs.tables.stamps import DAY
from tallywatt.model.units import Flags, Ints

INTERPOLATE_HOURS = 4


def gaps_in(is_missing: Flags) -> list[tuple[int, int]]:
    """The first slot of each run of missing slots, and the one after its last."""
    edges = np.flatnonzero(np.diff(is_missing, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def interpolate(values: Ints, first: int, stop: int) -> Ints:
    """The straight line across a gap, with halves rounded up."""
    before, after, steps = int(values[first - 1]), int(values[stop]), stop - first + 1
    return before + (2 * (after - before) * np.arange(1, steps, dtype=np.int64) + steps) // (2 * steps)


def estimate_gaps(wh: Ints, known: Flags, step: int, limit_days: int, *, is_generation: bool) -> Flags:
    """Fill the gaps of `wh` in place, never below what it holds, and return the slots beyond the limit."""
    silent = np.zeros(len(wh), dtype=bool)
    per_day = DAY // step
    for first, stop in gaps_in(~known):
        is_inside = first > 0 and stop < len(wh)
        if is_inside and (stop - first) * step <= INTERPOLATE_HOURS * HOUR:
            wh[first:stop] = np.maximum(wh[first:stop], interpolate(wh, first, stop))
            continue
        # The limit counts from the last reading; before the first reading it is all or nothing.
        end = min(stop, first + limit_days * per_day)
        end = first if first == 0 and (end < stop or stop == len(wh)) else end
        silent[end:stop] = True
        if end > first:
            usual, is_seen = _usual_day(wh, known, first, stop, per_day)
            usual = usual * is_seen if is_generation else usual  # Inverters write nothing at night.
            wh[first:end] = np.maximum(wh[first:end], usual[np.arange(first, end) % per_day])
    return silent


def _usual_day(wh: Ints, known: Flags, first: int, stop: int, per_day: int) -> tuple[Ints, Flags]:
    """The mean of each time of day in the week before a gap, or else after, and whether either has it.

    A time of day that neither week has takes the mean of both.
    """
    week = 7 * per_day
    sums, counts = np.zeros((2, 2, per_day), dtype=np.int64)
    for side, slots in enumerate(
        (np.arange(max(0, first - week), first), np.arange(stop, min(len(wh), stop + week)))
    ):
        slots = slots[known[slots]]
        np.add.at(sums[side], slots % per_day, wh[slots])
        np.add.at(counts[side], slots % per_day, 1)
    total = np.where(counts[0] > 0, sums[0], np.where(counts[1] > 0, sums[1], sums.sum()))
    count = np.where(counts[0] > 0, counts[0], np.where(counts[1] > 0, counts[1], counts.sum()))
    return np.asarray((2 * total + count) // (2 * count)), counts.any(axis=0)
