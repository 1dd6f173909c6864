"""The market alone, with no chain."""

from dataclasses import dataclass
from pathlib import Path

from tallywatt.evidence.formats import Json
from tallywatt.evidence.outcome import outcome_of
from tallywatt.files import write_durably
from tallywatt.markets.mechanism import Mechanism
from tallywatt.markets.sequence import clear_periods
from tallywatt.model.community import Community
from tallywatt.progress import SILENT, Progress
from tallywatt.reports.folder import check_replaceable, publish, staging, write_summary
from tallywatt.reports.tables import Tables


@dataclass(frozen=True)
class Results:
    """What a job wrote."""

    folder: Path
    summary: Json
    """The content of summary.json."""
    tables: Tables


def clear(
    community: Community,
    out: Path | str,
    *,
    schedule: bool = False,
    mechanism: Mechanism | None = None,
    progress: Progress = SILENT,
) -> Results:
    """Clear every period and write the tables to `out`. Nothing is written unless all of them clear."""
    folder, tables = Path(out), Tables(community.name, community.currency)
    check_replaceable(folder)
    for period in progress.track(
        clear_periods(community.periods(), mechanism), "Clearing", len(community.spans())
    ):
        for text in period.clearing.notices:
            progress.notice(text)
        tables.add(period.inputs, outcome_of(period))
        if schedule:
            tables.add_schedule(period.inputs, period.clearing.schedule)
    with staging(folder) as stage:
        write_tables(stage, tables)
        write_summary(stage, tables.summary())
        publish(stage, folder)
    return Results(folder, tables.summary(), tables)


def write_tables(folder: Path, tables: Tables) -> None:
    for name, text in tables.csv_files().items():
        write_durably(folder / name, text)
