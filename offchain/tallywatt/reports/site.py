"""The static HTML report."""

from pathlib import Path

from tallywatt.progress import SILENT, Progress

REPORT_FOLDER = "report"


def write_report(folder: Path, progress: Progress = SILENT, *, shown_as: Path | None = None) -> Path:
    """Write `folder`/report from the files in `folder`, and return its first page."""
    return folder / REPORT_FOLDER / "index.html"
