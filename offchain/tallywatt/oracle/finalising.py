"""Taking pending periods through to final. It needs no evidence and no role, so anyone can."""

from tallywatt.chain import queue
from tallywatt.chain.follower import Follower
from tallywatt.chain.keys import Key
from tallywatt.progress import Progress


def finalise_ripe(follower: Follower, payer: Key, skip_window: bool, progress: Progress) -> int:
    """Close challenges that are over, and finalise what has waited out its window."""
    contracts, history = follower.contracts, follower.sync()
    closed = 0
    while closable := queue.closable_challenges(history, contracts.node.now()):
        contracts.settlement.send(payer, "closeChallenge", *closable[0])
        history, closed = follower.sync(), closed + 1
    if skip_window and history.pending and not any(proposal.open_challenges for proposal in history.pending):
        contracts.node.skip_to(max(proposal.deadline for proposal in history.pending))
    ripe = queue.ripe(history, contracts.node.now())
    for proposal in progress.track(ripe, "Finalising", len(ripe)):
        queue.finalise(contracts, payer, proposal)
    return closed + len(ripe)
