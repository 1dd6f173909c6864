"""What a mechanism is, and the one place where each is registered."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from tallywatt.errors import InputError
from tallywatt.model.clearing import Checks, Clearing, Witness
from tallywatt.model.period import PeriodInputs, State
from tallywatt.model.rules import Rules

# Imported on first use: a solver or a kernel should cost nothing to those who use another market.
MECHANISMS = {
    "sdr": "sdr:SDR",
    "central": "coalition:CENTRAL",
    "coalitions": "coalition:COALITIONS",
    "negotiation": "coalition:NEGOTIATION",
    "flexi-user": "storage:FLEXI_USER",
    "pool-hub": "storage:POOL_HUB",
    "nrgcoin": "nrgcoin:NRGCOIN",
}


@dataclass(frozen=True)
class Mechanism:
    """A market, as the rest of the program sees it."""

    clear: Callable[[PeriodInputs, State], Clearing]
    checks: Callable[[Rules], Checks]
    replay: Callable[[PeriodInputs, State, Witness], Clearing] | None = None
    """Check a stored witness and rebuild the clearing from it exactly, or raise WitnessError."""
    pricing: Callable[[PeriodInputs], tuple[int, ...]] | None = None
    """Parameters that the chain needs to recompute a bill. They may not depend on the readings."""

    def reproduce(self, inputs: PeriodInputs, opening: State, witness: Witness) -> Clearing:
        """The clearing that an auditor or a co-signer arrives at."""
        return self.replay(inputs, opening, witness) if self.replay else self.clear(inputs, opening)


def mechanism_named(name: str) -> Mechanism:
    if name not in MECHANISMS:
        raise InputError.at("mechanism", f"{name!r} is unknown", f"Use one of {', '.join(MECHANISMS)}")
    module, attribute = MECHANISMS[name].split(":")
    mechanism: Mechanism = getattr(import_module(f"tallywatt.markets.{module}"), attribute)
    return mechanism
