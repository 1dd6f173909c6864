"""The whole way through, on the embedded chain: deploy, clear, sign, settle, audit, report."""

from dataclasses import dataclass, replace
from pathlib import Path

from tallywatt.chain.contracts import Deployment
from tallywatt.chain.embedded import embedded_node
from tallywatt.chain.keys import throwaway
from tallywatt.chain.record import ChainRecord
from tallywatt.evidence.store import EvidenceStore
from tallywatt.jobs.auditing import Audit, audit_record
from tallywatt.jobs.clearing import Results
from tallywatt.jobs.connection import EVIDENCE_FOLDER, Connection
from tallywatt.jobs.settling import enrol, write_settled
from tallywatt.markets.mechanism import Mechanism
from tallywatt.model.community import Community
from tallywatt.oracle.drafting import Drafter
from tallywatt.oracle.settler import Settler
from tallywatt.oracle.setup import Charter, deploy_contracts
from tallywatt.progress import SILENT, Progress
from tallywatt.reports.folder import check_replaceable, publish, staging, write_summary
from tallywatt.reports.site import REPORT_FOLDER, write_report


@dataclass(frozen=True)
class Trial(Results):
    """What a run on the embedded chain left behind."""

    folder: Path
    audit: Audit


def run_community(
    community: Community,
    out: Path | str,
    *,
    schedule: bool = False,
    mechanism: Mechanism | None = None,
    progress: Progress = SILENT,
) -> Trial:
    """Settle on a chain that lasts for this call, with throwaway keys and play money. Writes to `out`."""
    folder = Path(out)
    check_replaceable(folder)
    if any(member.address for member in community.members):
        progress.notice("Throwaway keys stand in for the members' own addresses on the embedded chain.")
        members = tuple(member.model_copy(update={"address": None}) for member in community.members)
        community = replace(community, members=members)
    node = embedded_node()
    node.skip_to(community.end)
    connection = Connection.to(deploy_contracts(node, throwaway("operator"), Charter()), ())
    enrol(connection, community, None, progress)
    with staging(folder) as stage:
        store = EvidenceStore(stage / EVIDENCE_FOLDER, connection.contracts.domain)
        drafter = Drafter(
            community, store, devnet=True, correct=False, progress=progress, mechanism=mechanism
        )
        Settler(
            connection.follower, connection.keyring, drafter, skip_window=True, progress=progress
        ).settle()
        record = ChainRecord.take(connection.follower)
        verdict = audit_record(record, store, progress)
        Deployment(record.domain, embedded=True).write(stage)
        tables, summary = write_settled(stage, connection, record, store, schedule=schedule)
        summary |= verdict.for_summary()
        write_summary(stage, summary, REPORT_FOLDER)
        write_report(stage, progress, shown_as=folder)
        publish(stage, folder)
    return Trial(summary, tables, folder, verdict)
