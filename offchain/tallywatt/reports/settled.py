"""The tables of a community that is on a chain: the newest version of each period, and the balances."""

from pathlib import Path

from tallywatt.chain.contracts import GRID, GRID_NAME
from tallywatt.chain.history import History
from tallywatt.chain.record import ChainRecord
from tallywatt.evidence.formats import to_hex
from tallywatt.evidence.store import EvidenceStore
from tallywatt.files import csv_text, write_durably
from tallywatt.model.units import format_money
from tallywatt.reports.tables import Tables


def tabulate(history: History, store: EvidenceStore) -> tuple[Tables, dict[int, str]]:
    """The tables, and the name that each account last went by."""
    tables, names = Tables("", ""), {GRID: GRID_NAME}
    for proposal in history.latest_versions():
        claim = store.require(proposal.id).claim
        tables.community, tables.currency = claim.settings["community"], claim.settings["currency"]
        names.update(zip(claim.accounts, claim.inputs.names, strict=True))
        revision = proposal.header.inputs.revision
        tables.add(
            claim.inputs,
            claim.outcome,
            status=proposal.status,
            revision=revision,
            proposal=to_hex(proposal.id),
        )
    return tables, names


def write_balances(folder: Path, record: ChainRecord, names: dict[int, str]) -> None:
    """What the contract itself reports for each account, beside what the account paid in."""
    holdings = record.holdings
    rows = [("account", "member", "address", "paid_in", "balance", "deferred", "coins")]
    for account in record.history.accounts:
        number = account.number
        amounts = (account.paid_in, holdings.money[number], holdings.deferred[number], holdings.coins[number])
        paid_in, balance, deferred, coins = map(format_money, amounts)
        rows.append((str(number), names.get(number, ""), account.address, paid_in, balance, deferred, coins))
    write_durably(folder / "balances.csv", csv_text(rows))
