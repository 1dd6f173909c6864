"""Gas from receipts on anvil, with a 2-of-3 quorum: propose plus finalise, for each day after the first."""

import argparse
import tempfile
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import get_args

import numpy as np
from harness import devnet

from tallywatt.chain.keys import throwaway
from tallywatt.inputs.community import load_community
from tallywatt.jobs.connection import find_contracts
from tallywatt.jobs.settling import deploy_community, settle_community
from tallywatt.model.community import Community
from tallywatt.model.rules.nrgcoin import NrgcoinRules


@dataclass(frozen=True)
class Cost:
    """By day."""

    gas: list[int]
    contracts: list[int]


def multiplied(community: Community, copies: int) -> Community:
    """Every member `copies` times, under new names."""
    members = tuple(
        member.model_copy(update={"name": f"{member.name} {copy}"})
        for copy in range(copies)
        for member in community.members
    )
    return replace(
        community,
        members=members,
        demand_wh=np.tile(community.demand_wh, (copies, 1)),
        generation_wh=np.tile(community.generation_wh, (copies, 1)),
        estimated=np.tile(community.estimated, (copies, 1)),
    )


def measure(label: str, community: Community, rpc: str, folder: Path) -> Cost:
    deploy_community(community, folder, rpc=rpc)
    settled = settle_community(community, folder, rpc=rpc)
    node, queue = find_contracts(rpc, folder).node, settled.history.queue
    first, *gas = settled.summary["gas_per_period"]
    largest = max(node.gas_used(transaction) for proposal in queue for transaction in proposal.transactions)
    members = len(community.members)
    print(
        f"{label:<26}{members:>8,}{max(gas) / members:>12,.0f}{first / members:>12,.0f}{largest:>15,}",
        flush=True,
    )
    return Cost(gas, [len(proposal.body.recorded_contracts) for proposal in queue[1:]])


def transfer_gas(rpc: str, folder: Path) -> int:
    """One ERC-20 transfer between two holders."""
    token, sender, recipient = find_contracts(rpc, folder).token, throwaway("operator"), throwaway("grid")
    for holder in (sender, recipient):
        token.send(sender, "mint", holder.address, 10**7)
    return token.send(sender, "transfer", recipient.address, 10**6).gas_used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("community", type=Path)
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default="2013-06-01")
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--copies", type=int, default=10, help="size of the large case; 1 leaves it out")
    arguments = parser.parse_args()
    first, last = arguments.first, arguments.first + timedelta(arguments.days - 1)

    def load(mechanism: str, *settings: str) -> Community:
        return load_community(
            arguments.community,
            mechanism=mechanism,
            period="day",
            first_day=first,
            last_day=last,
            settings=settings,
        )

    print(f"{'':<26}{'members':>8}{'gas/member':>12}{'first day':>12}{'largest tx':>15}")
    with devnet() as rpc, tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        pooled = measure("sdr", load("sdr"), rpc, scratch / "sdr")
        bilateral = measure("central", load("central"), rpc, scratch / "central")
        for pair in get_args(NrgcoinRules.model_fields["functions"].annotation):
            measure(f"nrgcoin, {pair}", load("nrgcoin", f"nrgcoin.functions={pair}"), rpc, scratch / pair)
        if arguments.copies > 1:
            for mechanism in ("sdr", "central", "nrgcoin"):
                large = multiplied(load(mechanism), arguments.copies)
                measure(mechanism, large, rpc, scratch / f"large-{mechanism}")
        extra = [
            (gas - base) / count
            for gas, base, count in zip(bilateral.gas, pooled.gas, bilateral.contracts, strict=True)
            if count
        ]
        print(f"central costs at most {max(extra):,.0f} more than sdr for each contract")
        print(
            f"its gas rises by {np.polyfit(bilateral.contracts, bilateral.gas, 1)[0]:,.0f} with each contract"
        )
        print(f"one ERC-20 transfer costs {transfer_gas(rpc, scratch / 'sdr'):,}")


if __name__ == "__main__":
    main()
