"""Settings of the coalition markets, and the asset costs that enter their gains."""

from pydantic import Field

from tallywatt.model.record import Record

MAX_CHAIN_CONTRACTS = 5000
"""As many contracts as one transaction can check beside 2,000 members."""


class GeneratorCosts(Record):
    """The costs in a `[generators.NAME]` section."""

    cost_per_kw: float = Field(default=0.0, ge=0)
    lifetime_years: float = Field(default=20.0, gt=0)


class BatteryCosts(Record):
    """`[batteries]`. Without a cost there is no wear."""

    cost_per_kwh: float = Field(default=0.0, ge=0)
    lifetime_years: float = Field(default=20.0, gt=0)


class CoalitionRules(Record):
    """`[coalitions]`."""

    min_gain: float = Field(default=0.01, ge=0)
    max_contracts: int = Field(default=MAX_CHAIN_CONTRACTS, ge=0)
    peers: int = Field(default=5, ge=1)
    deadline: int = Field(default=100, ge=1)
    min_share: float = Field(default=0.25, ge=0, le=0.5)
    """For members who name none of their own."""
