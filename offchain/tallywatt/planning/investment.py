"""Whether a battery pays for itself: Eqs. 13-14 of the storage paper. Amounts are in whole currency."""

from dataclasses import dataclass
from math import fsum


@dataclass(frozen=True)
class Investment:
    """A cost paid now, and a return at the end of each year of the battery's life."""

    cost: float
    yearly_return: float
    interest_percent: float
    years: int

    def _annuity(self, years: int) -> float:
        """Today's worth of 1 a year. It equals (1 - (1 + i)^-T) / i, and also holds at i = 0."""
        return fsum((1 + self.interest_percent / 100) ** -year for year in range(1, years + 1))

    @property
    def net_present_value(self) -> float:
        """Eq. 13: NPV = -A0 + the sum of e (1 + i)^-t, from t = 1 as the paper's Table 5 has it."""
        return self.yearly_return * self._annuity(self.years) - self.cost

    @property
    def yearly_savings(self) -> float:
        """Eq. 14: g = NPV x i / (1 - (1 + i)^-T)."""
        return self.net_present_value / self._annuity(self.years)

    @property
    def payback_year(self) -> int | None:
        """The first year by whose end the discounted returns cover the cost, if the battery lasts so long."""
        years = range(1, self.years + 1)
        return next((year for year in years if self.yearly_return * self._annuity(year) >= self.cost), None)
