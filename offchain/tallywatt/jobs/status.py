"""A community on the chain, at a glance."""

from tallywatt.audit.proposal import period_name
from tallywatt.chain.history import History
from tallywatt.chain.refusal import format_time
from tallywatt.jobs.connection import Connection
from tallywatt.jobs.governing import describe_terms
from tallywatt.model.units import format_money
from tallywatt.reports.closing import counted


def describe_queue(history: History) -> list[str]:
    pending = history.pending
    final = counted(len(history.queue) - len(pending), "result")
    corrections = sum(proposal.revised is not None for proposal in history.queue)
    among = f", {counted(corrections, 'correction')} among them" if corrections else ""
    lines = [f"On the chain: {final} final and {len(pending):,} pending{among}."]
    if pending:
        until = format_time(pending[0].deadline)
        lines.append(f"The oldest pending, {period_name(pending[0])}, can be challenged until {until}.")
    lines += [
        f"Account {challenge.account} challenges {period_name(proposal)}: {challenge.reason!r}. "
        f"The arbiter has until {format_time(challenge.deadline)}."
        for proposal in pending
        for challenge in proposal.open_challenges
    ]
    return lines


def describe_community(connection: Connection) -> str:
    history, contracts = connection.history, connection.contracts
    reserve, deferred = (
        format_money(contracts.settlement.call(name)) for name in ("reserve", "totalDeferred")
    )
    rows = {
        "Operator": history.operator,
        "Token": contracts.token.address,
        "NRGcoin": contracts.coin.address,
        "Members": f"{sum(account.left_at is None for account in history.accounts[1:]):,}",
        "Reserve": f"{reserve}, with {deferred} of deferred credit waiting for it",
    }
    lines = [f"Contract {contracts.settlement.address} on chain {contracts.node.chain_id}"]
    lines += [f"  {name:<16} {value}" for name, value in rows.items()] + describe_terms(
        history.terms, history.oracles
    )
    if history.scheduled:
        terms, oracles, ready_at = history.scheduled
        lines += [
            f"The operator has announced new terms from {format_time(ready_at)}:",
            *describe_terms(terms, oracles),
        ]
    release_at = contracts.settlement.call("reserveReleaseAt")
    if release_at + contracts.registry.call("CHANGE_DELAY") >= contracts.node.now():
        lines.append(
            f"The operator has announced a withdrawal from the reserve, from {format_time(release_at)}."
        )
    return "\n".join(lines + describe_queue(history))
