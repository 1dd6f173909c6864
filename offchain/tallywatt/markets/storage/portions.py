"""Dividing whole amounts of energy or money among members, with nothing left over."""

from collections.abc import Iterable

import numpy as np

from tallywatt.model.units import Ints


def apportion(amount: Ints, weights: Ints) -> Ints:
    """Divide `amount` along the first axis of `weights`, each part within one unit of its exact size.

    Where every weight is zero, so is every part.
    """
    running = np.cumsum(weights, axis=0)
    total = np.maximum(running[-1], 1)
    if int(np.abs(amount).max()) * int(total.max()) >= 2**63:
        running, amount, total = (np.asarray(part).astype(object) for part in (running, amount, total))
    parts: Ints = np.diff((running * amount // total).astype(np.int64), axis=0, prepend=0)
    return parts


def fill(amount: Ints, tiers: Iterable[Ints]) -> Ints:
    """Meet each tier of claims in full before the next, and the last one reached in proportion."""
    parts = []
    for claims in tiers:
        parts.append(apportion(np.minimum(amount, claims.sum(axis=0)), claims))
        amount = amount - parts[-1].sum(axis=0)
    met: Ints = np.sum(parts, axis=0)
    return met
