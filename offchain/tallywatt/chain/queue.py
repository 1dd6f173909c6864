"""Putting proposals into the contract's queue, and taking them through to final."""

from tallywatt.chain.contracts import Contracts
from tallywatt.chain.history import History, Proposal
from tallywatt.chain.keys import Key
from tallywatt.evidence.body import Body, annex_pages, next_link
from tallywatt.evidence.header import NO_HASH, Header

MAX_PENDING = 400


def publish_annex(contracts: Contracts, history: History, key: Key, annex: bytes) -> None:
    """Log the pages that are not on the chain yet."""
    link = NO_HASH
    for page in annex_pages(annex):
        previous, link = link, next_link(link, page)
        if not history.has_page(link):
            contracts.settlement.send(key, "publishAnnex", previous, page)


def propose(
    contracts: Contracts, key: Key, header: Header, body: Body, signatures: object, revised: Proposal | None
) -> None:
    if revised:
        contracts.settlement.send(
            key, "correct", header, body, signatures, revised.header, revised.body.payments
        )
    else:
        contracts.settlement.send(key, "propose", header, body, signatures)


def finalise(contracts: Contracts, key: Key, proposal: Proposal) -> None:
    body, revised = proposal.body, proposal.revised.body.payments if proposal.revised else b""
    contracts.settlement.send(key, "finalise", proposal.header, body.roster, body.payments, revised)


def closable_challenges(history: History, now: int) -> list[tuple[bytes, int]]:
    """Challenges past their deadline, or whose period has fallen, as (proposal, account)."""
    return [
        (proposal.id, challenge.account)
        for proposal in history.proposals.values()
        for challenge in proposal.open_challenges
        if proposal.status == "void" or challenge.deadline <= now
    ]


def ripe(history: History, now: int) -> list[Proposal]:
    """The pending proposals that can be finalised now, in order."""
    ready = []
    for proposal in history.pending:
        if proposal.deadline > now or proposal.open_challenges:
            break
        ready.append(proposal)
    return ready
