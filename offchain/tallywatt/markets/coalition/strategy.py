"""How negotiating parties behave (section 5.3)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tallywatt.model.units import Floats, Ints


@dataclass(frozen=True, eq=False)
class Parties:
    """The parties to one offer phase, with an entry for each. Money is in millionths."""

    names: NDArray[np.str_]
    """A merged party goes by the name of its first member."""
    market_power: Ints
    """u_max: the gains on offer with all its chosen peers together."""
    reservation: Ints
    """rv: the least that it signs for."""


Strategy: TypeAlias = Callable[[Parties, Floats], Floats]
"""What each party demands for itself in each round, as rounds x parties, in millionths.

The second argument is a column of the rounds' times, from 0 to 1 at the deadline. A party offers each of
its peers the gain less its demand, and accepts an offer that meets its demand.
"""


def linear_concession(parties: Parties, time: Floats) -> Floats:
    """Eq. 17: o(r) = rv + (u_max - rv) x (1 - r / deadline)."""
    demands: Floats = np.maximum(parties.market_power - parties.reservation, 0.0) * (1 - time)
    demands += parties.reservation.astype(np.float64)
    return demands
