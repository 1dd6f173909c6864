"""Central matching (section 4): the best contract available now is signed, and its gain split equally."""

from tallywatt.markets.coalition.bills import run_to_bills
from tallywatt.markets.coalition.rounds import Rounds, best_pair
from tallywatt.markets.mechanism import Mechanism
from tallywatt.model.clearing import Checks

CENTRAL = Mechanism(
    clear=lambda inputs, opening: run_to_bills(Rounds(inputs, opening, best_pair, merging=False)),
    checks=lambda _: Checks.CAPPED | Checks.BILATERAL,
)
COALITIONS = Mechanism(
    clear=lambda inputs, opening: run_to_bills(Rounds(inputs, opening, best_pair, merging=True)),
    checks=lambda _: Checks.CAPPED | Checks.MERGING,
)
