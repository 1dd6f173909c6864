"""Drawing smaller communities from a pool of homes, by cluster and by diversity factor."""

from collections.abc import Sequence

import numpy as np

from tallywatt.model.units import Floats, Ints
from tallywatt.studies.chance import Chance

_NEAR_ENOUGH = 0.002


def stratified(labels: Ints, homes: int, chance: Chance) -> list[int]:
    """Distinct homes, with each cluster's number within one of its exact quota, and right on average.

    The pool is laid out cluster by cluster and taken at even steps from a random start.
    """
    line = sorted(chance.shuffled(range(len(labels))), key=lambda home: labels[home])
    start = chance.below(len(line))
    return sorted(line[(start + step * len(line)) // homes] for step in range(homes))


def diversity_factor(day_wh: Ints, homes: Sequence[int]) -> float:
    """DF = the sum of the homes' own peaks / the peak of their sum. It is 1 if all peak together."""
    days = day_wh[list(homes)]
    return float(_ratio(days.max(axis=1).sum(), days.sum(axis=0).max()))


def towards(day_wh: Ints, homes: Sequence[int], target: float, chance: Chance) -> list[int]:
    """Swap homes for others of the pool until their diversity factor is at the target, or no swap helps.

    Each swap is drawn from all that help, so that the homes are not picked for being extreme.
    """
    inside, peaks = list(homes), day_wh.max(axis=1)
    gap, swapped = abs(diversity_factor(day_wh, inside) - target), True
    while swapped:
        swapped = False
        for place in chance.shuffled(range(len(inside))):
            if gap <= _NEAR_ENOUGH:
                break
            rest = inside[:place] + inside[place + 1 :]
            factors = _ratio(peaks[rest].sum() + peaks, (day_wh[rest].sum(axis=0) + day_wh).max(axis=1))
            gaps = np.abs(factors - target)
            gaps[inside] = np.inf
            if len(better := np.flatnonzero(gaps < gap)):
                inside[place] = int(better[chance.below(len(better))])
                gap, swapped = gaps[inside[place]], True
    return sorted(inside)


def _ratio(own_peaks: Ints, joint_peak: Ints) -> Floats:
    return np.asarray(np.maximum(own_peaks, 1) / np.maximum(joint_peak, 1), np.float64)
