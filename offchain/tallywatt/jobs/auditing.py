"""Both audits, of a live chain or of a trial run's saved history."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path

from tallywatt.audit.full import audit_full
from tallywatt.audit.public import audit_public
from tallywatt.chain.record import ChainRecord
from tallywatt.errors import InputError
from tallywatt.evidence.formats import Json, to_hex
from tallywatt.evidence.recompute import Finding
from tallywatt.evidence.store import EvidenceStore
from tallywatt.jobs.connection import DEVNET_RPC, EVIDENCE_FOLDER, find_record
from tallywatt.progress import SILENT, Progress
from tallywatt.reports.folder import read_summary
from tallywatt.reports.settled import tabulate

_CHECKED_TABLES = ("bills.csv", "contracts.csv")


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
    if evidence is None and home and (home / EVIDENCE_FOLDER).is_dir():
        evidence = home / EVIDENCE_FOLDER
    store = None if public_only or evidence is None else EvidenceStore(Path(evidence), record.domain)
    verdict = audit_record(record, store, progress)
    if home and store and verdict.ok:
        return replace(verdict, findings=tuple(_check_tables(home, record, store, progress)))
    return verdict


def audit_record(record: ChainRecord, store: EvidenceStore | None, progress: Progress) -> Audit:
    if not record.is_shipped_code:
        progress.notice(
            "The deployed code is not that of this release. Read it before you trust it with money."
        )
    findings = audit_public(record) + (audit_full(record.history, store, progress) if store else [])
    return Audit(tuple(findings), store is not None, record)


def _check_tables(
    folder: Path, record: ChainRecord, store: EvidenceStore, progress: Progress
) -> Iterator[Finding]:
    """People read the CSV files, not the chain, so these are compared too."""
    present = [name for name in _CHECKED_TABLES if (folder / name).exists()]
    listed = [period.get("proposal") for period in read_summary(folder).get("periods", [])]
    if (
        present
        and listed
        and listed != [to_hex(proposal.id) for proposal in record.history.latest_versions()]
    ):
        progress.notice("The chain has moved on since the CSV files were written, so they were not compared.")
        return
    expected = tabulate(record.history, store)[0].csv_files() if present else {}
    for name in present:
        found = (folder / name).read_bytes().decode("utf-8-sig", errors="replace")
        if found != expected[name]:
            yield from _compare_rows(name, expected[name], found)


def _compare_rows(name: str, expected: str, found: str) -> Iterator[Finding]:
    readers = (csv.DictReader(io.StringIO(text.replace("\0", ""), newline="")) for text in (expected, found))
    for line, (wanted, given) in enumerate(zip_longest(*readers), 2):
        row = wanted or given
        period, member = row.get("period", ""), row.get("member") or f"contract {row.get('order')}"
        if wanted is None or given is None:
            yield Finding(
                period, member, f"line {line} of {name}", *("a row" if r else "none" for r in (wanted, given))
            )
            return
        for column, value in wanted.items():
            # A table that an earlier release wrote may lack today's columns.
            if given.get(column, value) != value:
                yield Finding(period, member, f"{column} in {name}", value, str(given[column]))
