"""The full audit: recompute each period from its signed readings, and compare with the chain."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from tallywatt.audit.proposal import period_name
from tallywatt.chain.history import History, Proposal
from tallywatt.errors import InputError, WitnessError
from tallywatt.evidence.body import SLOT_BYTES, split_annex, unpack_int40
from tallywatt.evidence.claim import Claim, Place
from tallywatt.evidence.file import Evidence, short_id
from tallywatt.evidence.formats import NewerFormat, to_hex
from tallywatt.evidence.header import Header
from tallywatt.evidence.outcome import POOL_COLUMNS, Outcome
from tallywatt.evidence.recompute import (
    Finding,
    compare_headers,
    compare_opening,
    compare_outcomes,
    recompute,
)
from tallywatt.evidence.store import EvidenceStore
from tallywatt.progress import SILENT, Progress


def audit_full(history: History, store: EvidenceStore, progress: Progress = SILENT) -> list[Finding]:
    """Every version of every period that stands, superseded ones too."""
    findings: list[Finding] = []
    ending_at: dict[int, Proposal] = {}
    for proposal in progress.track(history.queue, "Auditing", len(history.queue)):
        findings += _audit_period(proposal, ending_at.get(proposal.header.inputs.start), store)
        ending_at[proposal.header.inputs.end] = proposal
    # A pending period cannot be corrected, so an honest chain can be in this state for a while.
    for before, proposal in pairwise(history.latest_versions()):
        if before.index > proposal.index:
            earlier, later = _open(before, store), _open(proposal, store)
            if isinstance(earlier, Finding) or isinstance(later, Finding):
                continue
            if any(compare_opening(earlier.claim, later.claim)):
                progress.notice(
                    f"Period {period_name(proposal)} still opens with what the one before it left before its "
                    "correction. `tallywatt settle` revises it once it is final."
                )
    return findings


def _audit_period(proposal: Proposal, before: Proposal | None, store: EvidenceStore) -> Iterator[Finding]:
    evidence = _open(proposal, store)
    if isinstance(evidence, Finding):
        yield evidence
        return
    claim, label = evidence.claim, evidence.claim.inputs.label
    if evidence.domain != store.domain:
        yield Finding(label, "", "deployment in the evidence", str(store.domain), str(evidence.domain))
    yield from compare_headers(label, proposal.header, evidence.header, "in the evidence")
    yield from _check_signatures(proposal, evidence, store)
    place = Place.of(proposal.header)
    if altered := list(_check_inputs(proposal, evidence, claim.header(place))):
        yield from altered  # Recomputing from these would only blame everyone else's bill.
        return
    earlier = _open(before, store) if before else None
    if not isinstance(earlier, Finding):
        yield from compare_opening(earlier.claim if earlier else None, claim)
    try:
        own = recompute(claim)
    except WitnessError as error:
        yield Finding(label, "", "schedule or transcript", "one within the rules", str(error))
        return
    if own.outcome != claim.outcome:
        yield from compare_outcomes(claim.inputs, own.outcome, claim.outcome, "in the evidence")
        header = own.header(place)
    else:
        header = claim.header(place)
    if header != proposal.header:
        named = list(compare_outcomes(claim.inputs, own.outcome, _as_on_chain(own, proposal), "on the chain"))
        yield from named or compare_headers(label, header, proposal.header, "on the chain")


def _open(proposal: Proposal, store: EvidenceStore) -> Evidence | Finding:
    try:
        evidence, found = store.find(proposal.id), "none"
    except NewerFormat:
        raise
    except InputError as error:
        evidence, found = None, error.faults[0].problem
    if (
        evidence
        and (own := evidence.header).id != proposal.id
        and evidence.claim.header(Place.of(own)) == own
    ):
        found, evidence = f"that for {short_id(own.id)}, of {evidence.claim.inputs.label}", None
    return evidence or Finding(
        period_name(proposal), "", "evidence", f"a file for {short_id(proposal.id)}", found
    )


def _check_signatures(proposal: Proposal, evidence: Evidence, store: EvidenceStore) -> Iterator[Finding]:
    """The chain's own signatures are the public audit's. These are the ones that the file claims."""
    roles = (
        (
            "meter authority",
            proposal.header.inputs.struct_hash,
            evidence.meter_signatures,
            [proposal.terms.meter],
        ),
        ("oracle", proposal.id, evidence.oracle_signatures, proposal.oracles),
    )
    on_chain = {proposal.meter_signature, *proposal.oracle_signatures}
    for role, message, signatures, allowed in roles:
        for signature in set(signatures) - on_chain:
            if (signer := store.domain.signer(message, signature)) not in allowed:
                field, found = f"{role}'s signature in the evidence", f"one by {signer or 'nobody'}"
                yield Finding(evidence.claim.inputs.label, "", field, f"one by {' or '.join(allowed)}", found)


def _check_inputs(proposal: Proposal, evidence: Evidence, header: Header) -> Iterator[Finding]:
    inputs = evidence.claim.inputs
    hashes = zip(inputs.names, evidence.readings_hashes, evidence.claim.readings_hashes, strict=True)
    for name, sealed, found in hashes:
        if sealed != found:
            yield Finding(
                inputs.label,
                name,
                "readings in the evidence",
                f"those signed, {to_hex(sealed)}",
                to_hex(found),
            )
    signed = Header(proposal.header.inputs, header.result)
    yield from compare_headers(inputs.label, signed, header, "of the inputs in the evidence")


def _as_on_chain(claim: Claim, proposal: Proposal) -> Outcome:
    """The claim's outcome, with every part that the chain holds replaced by the chain's."""
    body, outcome = proposal.body, claim.outcome
    money = {name: column.tolist() for name, column in body.money.items()}
    caps, repaid = money.pop("cap"), outcome.money["compensation"]
    money["standalone"] = [cap + amount for cap, amount in zip(caps, repaid, strict=True)]
    table = body.slots or split_annex(proposal.header.inputs, proposal.annex)[0]
    whole = len(table) == claim.inputs.slots * SLOT_BYTES
    pool = (
        dict(zip(POOL_COLUMNS, unpack_int40(table, len(POOL_COLUMNS)).tolist(), strict=True)) if whole else {}
    )
    contracts = [
        [c.member_a, c.member_b, c.gain, c.share_a, c.share_b, to_hex(c.schedule_hash)]
        for c in body.recorded_contracts
    ]
    return replace(outcome, money=outcome.money | money, slots=outcome.slots | pool, contracts=contracts)
