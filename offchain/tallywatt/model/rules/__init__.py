"""Every setting that can change a bill. One module for each section of community.toml."""

from pydantic import Field

from tallywatt.model.record import Record
from tallywatt.model.rules.coalitions import BatteryCosts, CoalitionRules, GeneratorCosts
from tallywatt.model.rules.grid import GridRules, MatchingRules
from tallywatt.model.rules.nrgcoin import NrgcoinRules
from tallywatt.model.rules.storage import StorageRules

MECHANISM_NAMES = ("sdr", "central", "coalitions", "negotiation", "flexi-user", "pool-hub", "nrgcoin")


class Rules(Record):
    """The mechanism and its settings, with any files they name already read."""

    mechanism: str = "sdr"
    generators: dict[str, GeneratorCosts] = Field(default_factory=dict)
    batteries: BatteryCosts = BatteryCosts()
    coalitions: CoalitionRules = CoalitionRules()
    storage_market: StorageRules = StorageRules()
    nrgcoin: NrgcoinRules = NrgcoinRules()
    grid: GridRules = GridRules()
    matching: MatchingRules = MatchingRules()
