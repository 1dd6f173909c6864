"""Signing drafts on one's own machine, as the meter authority or as an oracle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tallywatt.chain.keys import Keyring
from tallywatt.errors import InputError
from tallywatt.evidence.file import Evidence
from tallywatt.evidence.recompute import Finding
from tallywatt.evidence.store import EvidenceStore
from tallywatt.jobs.connection import Connection
from tallywatt.model.community import Community
from tallywatt.oracle.signing import Signatures, check_as_meter, check_as_oracle, sign


@dataclass(frozen=True)
class Signing:
    """What became of one file. With findings, it was refused and left as it was."""

    path: Path
    findings: list[Finding]
    still_missing: str = ""


def cosign(connection: Connection, paths: Sequence[Path], community: Community | None) -> Iterator[Signing]:
    """Check and sign each draft in place, in the queue's order, stopping at the first that fails.

    Files that are on the chain already are passed over, so a whole evidence folder can be given.
    """
    history, domain = connection.history, connection.contracts.domain
    # Only keys that were given sign here, even on a devnet.
    keyring = Keyring(connection.keyring.own, devnet=connection.keyring.devnet, stand_ins=False)
    is_meter, is_oracle = bool(keyring.get(history.terms.meter)), bool(keyring.among(history.oracles))
    if not (is_meter or is_oracle):
        keyring.require("the meter authority or an oracle", history.terms.meter, *history.oracles)
    if is_meter and community is None:
        problem = "the meter authority signs only what matches its own files"
        raise InputError.at("--community", problem, "Give your copy of community.toml")
    for path in _drafts(connection, paths):
        evidence, store = Evidence.read(path), EvidenceStore(path.parent, domain)
        label, findings = evidence.claim.inputs.label, []
        if is_meter and community:
            findings += check_as_meter(evidence, community, history, store, devnet=keyring.devnet)
        elif Signatures.on(evidence, history).meter is None:
            findings.append(
                Finding(label, "", "meter authority's signature", f"one by {history.terms.meter}", "none")
            )
        if is_oracle and not findings:
            findings += check_as_oracle(evidence, history, store)
        if findings:
            yield Signing(path, findings)
            return
        signatures = sign(evidence, history, keyring)
        evidence.write(path)
        yield Signing(path, [], signatures.missing)


def _drafts(connection: Connection, paths: Sequence[Path]) -> list[Path]:
    history, places = connection.history, {}
    for path in paths:
        evidence = Evidence.read(path)
        if evidence.domain != connection.contracts.domain:
            problem = f"it is for contract {evidence.domain.contract} on chain {evidence.domain.chain_id}"
            raise InputError.at(path, problem, "Sign only your own community's files")
        result = evidence.header.result
        if result.place >= len(history.queue) and result.round == history.round:
            places[path] = result.place
    return sorted(places, key=places.__getitem__)
