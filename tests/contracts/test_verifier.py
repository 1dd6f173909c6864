"""What the contract checks of a result, although a quorum has signed it."""

import pytest
from eth_hash.auto import keccak

from tallywatt.model.clearing import Checks
from tests.chain.drafts import DAY, bills, trades
from tests.contracts.support import refused, wait
from tests.support import JUNE_2013

CAPS = (500, 300, 200, 100)
NEGOTIATED = Checks.BILATERAL | Checks.NEGOTIATED


def split(share_a, share_b, checks=NEGOTIATED):
    """One contract between Alice and Bob, with the bills that follow from it."""
    return trades(
        (500 - share_a, 300 - share_b), CAPS[:2], [(0, 1, share_a + share_b, share_a, share_b)], checks
    )


def one_contract(*contract):
    return trades((450, 250, 200, 100), CAPS, [contract])


REFUSALS = {
    "money from nowhere": (bills(5, -7).with_result(grid_amount=1), "NotZeroSum", {"sum": -1}),
    "a stranger": (bills(1, 1, accounts=(1, 5)), "NotAMember", {"account": 5}),
    "a distant stranger": (bills(1, 1, accounts=(1, 257)), "NotAMember", {"account": 257}),
    "a member twice": (bills(1, 1, accounts=(2, 2)), "RosterNotAscending", {"account": 2}),
    "the grid as a member": (bills(1, 1, accounts=(0, 1)), "RosterNotAscending", {"account": 0}),
    "above the cap": (
        bills(5, -7, caps=(5, -8), checks=Checks.CAPPED),
        "WorseOffThanAlone",
        {"position": 1, "excess": 1},
    ),
    "a huge bill": (bills(0, 2**48 + 1), "AmountOutOfRange", {"position": 1}),
    "a huge credit": (bills(-(2**48) - 1), "AmountOutOfRange", {"position": 0}),
    "no time": (bills(1).with_inputs(end=JUNE_2013), "BadSpan", {}),
    "part of a slot": (bills(1).with_inputs(end=JUNE_2013 + DAY + 1), "BadSpan", {}),
    "an unsigned roster": (bills(1).with_body(roster=b"\0\2"), "TableMismatch", {"table": "roster"}),
    "unsigned caps": (bills(1).with_body(caps=bytes(8)), "TableMismatch", {"table": "caps"}),
    "unsigned pricing": (bills(1).with_body(pricing=(1,)), "TableMismatch", {"table": "pricing"}),
    "a bill too few": (
        bills(1).with_body(roster=b"\0\1\0\2").with_inputs(roster_hash=keccak(b"\0\1\0\2")),
        "TableMismatch",
        {"table": "payments"},
    ),
    "sdr without its prices": (bills(1, checks=Checks.SDR), "TableMismatch", {"table": "tariffs"}),
    "contracts in a pool": (split(5, 5, Checks.NONE), "TableMismatch", {"table": "contracts"}),
    "a contract with oneself": (one_contract(1, 1, 100, 50, 50), "BadParties", {"order": 1}),
    "a contract with nobody": (one_contract(0, 4, 100, 50, 50), "BadParties", {"b": 4}),
    "shares above the gain": (one_contract(0, 1, 99, 50, 50), "SharesDoNotMakeGain", {"gain": 99}),
    "a negative share": (one_contract(0, 1, 100, 101, -1), "SharesDoNotMakeGain", {"shareB": -1}),
    "no gain": (one_contract(0, 1, 0, 0, 0), "SharesDoNotMakeGain", {"gain": 0}),
    "an uneven split": (split(51, 49, Checks.BILATERAL), "SplitNotAllowed", {"shareA": 51}),
    "a share paid to someone else": (
        one_contract(0, 2, 100, 50, 50),
        "BillIgnoresContracts",
        {"position": 1},
    ),
    "a share withheld": (one_contract(0, 1, 101, 50, 51), "BillIgnoresContracts", {"difference": -1}),
    "a party that has merged": (
        trades((450, 240, 190, 100), CAPS, [(0, 1, 100, 50, 50), (1, 2, 20, 10, 10)], Checks.MERGING),
        "BadParties",
        {"order": 2},
    ),
    "a coalition's gain paid to an outsider": (
        trades((500, 300, 100, 100), CAPS, [(0, 1, 100, 50, 50)], Checks.MERGING),
        "BillIgnoresContracts",
        {"position": 0, "difference": -100},
    ),
}


@pytest.mark.parametrize(("draft", "error", "values"), REFUSALS.values(), ids=REFUSALS)
def test_a_broken_promise_is_refused(community, draft, error, values):
    with refused(error, **values):
        community.propose(draft)


def test_each_member_pays_its_cost_alone_less_its_shares(community):
    contracts = [(0, 1, 101, 50, 51), (2, 0, 300, 150, 150), (0, 1, 10, 5, 5)]
    community.settle(trades((295, 244, 50, 100), CAPS, contracts))
    assert community.balances().money == [1689, 705, 756, 950, 900]


def test_a_coalition_divides_its_shares_among_its_members(community):
    community.settle(
        trades((440, 240, 180, 100), CAPS, [(1, 0, 100, 50, 50), (2, 0, 40, 20, 20)], Checks.MERGING)
    )
    assert community.balances().money == [1960, 560, 760, 820, 900]


def test_contracts_cannot_be_reordered_or_resplit_after_signing(community):
    amounts, contracts = (440, 250, 190, 100), [(0, 1, 100, 50, 50), (0, 2, 20, 10, 10)]
    honest = trades(amounts, CAPS, contracts)
    for altered in (contracts[::-1], [(0, 1, 100, 49, 51), contracts[1]]):
        forged = trades(amounts, CAPS, altered)
        with refused("TableMismatch", table="contracts"):
            community.submit(honest.with_body(contracts=forged.body.contracts))
        with refused("NotAnOracle"):
            community.submit(forged, community.sign(honest))
    community.submit(honest)


def test_an_uneven_split_needs_both_parties_mandates_and_keeps_within_them(community, registry, alice, bob):
    with refused("MandateAboveHalf"):
        registry.setMandate(5001, sender=alice)
    registry.setMandate(3000, sender=alice)
    with refused("SplitNotAllowed"):
        community.propose(split(30, 70))
    registry.setMandate(4000, sender=bob)
    for draft in (split(29, 71), split(61, 39), split(30, 70, Checks.BILATERAL)):
        with refused("SplitNotAllowed"):
            community.propose(draft)
    community.propose(split(30, 70))
    community.propose(split(60, 40))


def test_a_coalition_has_the_strictest_mandate_of_its_members(community, registry, alice, bob, carol):
    for member, least in ((alice, 1000), (bob, 4000), (carol, 1000)):
        registry.setMandate(least, sender=member)

    def merged(share):
        contracts = [(0, 1, 100, 50, 50), (0, 2, 100, share, 100 - share)]
        amounts = (450 - share // 2, 250 - share // 2, 100 + share, 100)
        return trades(amounts, CAPS, contracts, Checks.MERGING | Checks.NEGOTIATED)

    with refused("SplitNotAllowed", order=2):
        community.propose(merged(38))
    community.propose(merged(40))


def test_a_withdrawn_mandate_fails_neither_a_proposal_under_way_nor_a_correction(community, alice, bob):
    for member, least in ((alice, 3000), (bob, 3000), (alice, 5000)):
        community.registry.setMandate(least, sender=member)
    first = community.settle(split(30, 70))
    wait(1)
    with refused("SplitNotAllowed"):
        community.propose(split(30, 70))
    with refused("SplitNotAllowed"):
        community.propose(split(29, 71).correcting(first))
    community.propose(split(33, 77).correcting(first))
