"""Both audits, of a live chain or of a trial run's saved history."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from tallywatt.audit.full import audit_full
from tallywatt.audit.public import audit_public
from tallywatt.chain.record import ChainRecord
from tallywatt.errors import InputError
from tallywatt.evidence.formats import Json
from tallywatt.evidence.recompute import Finding
from tallywatt.evidence.store import EvidenceStore
from tallywatt.jobs.connection import DEVNET_RPC, EVIDENCE_FOLDER, find_record
from tallywatt.jobs.proofreading import proofread
from tallywatt.progress import SILENT, Progress


@dataclass(frozen=True)
class Audit:
    """An audit's verdict."""

    findings: tuple[Finding, ...]
    is_full: bool
    """Whether the periods were also recomputed from their evidence."""
    record: ChainRecord = field(repr=False)

    @property
    def ok(self) -> bool:
        return not self.findings

    def for_summary(self) -> Json:
        return {
            "audit": "ok" if self.ok else "failed",
            "audit_kind": "full" if self.is_full else "public",
            "findings": [vars(finding) for finding in self.findings],
        }


def audit_community(
    folder: Path | str | None = None,
    *,
    rpc: str = DEVNET_RPC,
    contract: str | None = None,
    evidence: Path | str | None = None,
    public_only: bool = False,
    progress: Progress = SILENT,
) -> Audit:
    """Audit the community deployed in `folder`, or the one at the address `contract`.

    The audit is full if there is evidence, in `evidence` or in the folder, and otherwise public.
    """
    home = None if folder is None else Path(folder)
    if evidence is not None and not Path(evidence).is_dir():
        raise InputError.at(evidence, "there is no such folder", "Give the folder of evidence files")
    record = find_record(rpc, home, contract, progress)
    home = home.parent if home and home.is_file() else home
    if evidence is None and home and (home / EVIDENCE_FOLDER).is_dir():
        evidence = home / EVIDENCE_FOLDER
    store = None if public_only or evidence is None else EvidenceStore(Path(evidence), record.domain)
    verdict = audit_record(record, store, progress)
    if home and store and verdict.ok:
        return replace(verdict, findings=tuple(proofread(home, record, store, progress)))
    return verdict


def audit_record(record: ChainRecord, store: EvidenceStore | None, progress: Progress) -> Audit:
    if not record.is_shipped_code:
        progress.notice(
            "The deployed code is not that of this release. Read it before you trust it with money."
        )
    findings = audit_public(record) + (audit_full(record.history, store, progress) if store else [])
    return Audit(tuple(findings), store is not None, record)
