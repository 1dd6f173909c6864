"""Filling an output folder all at once, without touching files that Tallywatt did not write."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tallywatt.errors import Fault, InputError
from tallywatt.evidence.formats import Json
from tallywatt.files import write_durably
from tallywatt.reports.tables import SUMMARY_FILE, summary_text

_ELSEWHERE = "Choose another --out, or move it away"


def read_summary(folder: Path) -> Json:
    """Empty if the folder has no summary of ours."""
    with suppress(OSError, ValueError):
        summary = json.loads((folder / SUMMARY_FILE).read_bytes())
        if isinstance(summary, dict) and isinstance(summary.get("files"), list):
            return summary
    return {}


def check_replaceable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that holds a lasting deployment."""
    if folder.exists() and not folder.is_dir():
        raise InputError.at(folder, "this is a file, not a folder", _ELSEWHERE)
    if (folder / "deployment.json").exists() and "deployment.json" not in read_summary(folder).get(
        "files", []
    ):
        raise InputError.at(folder, "this folder belongs to a deployed community", "Choose another --out")


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A hidden folder on the same disk, which is gone afterwards whatever happens."""
    nearest = next(place for place in (folder.absolute(), *folder.absolute().parents) if place.is_dir())
    with tempfile.TemporaryDirectory(prefix=".tallywatt-", dir=nearest) as stage:
        yield Path(stage)


def write_summary(stage: Path, summary: Json, *later: str) -> None:
    """The summary lists what is staged, and what will be, so that the next run knows which files are ours."""
    names = sorted({path.name for path in stage.iterdir()} | {SUMMARY_FILE, *later})
    write_durably(stage / SUMMARY_FILE, summary_text(summary | {"files": names}))


def publish(stage: Path, folder: Path) -> None:
    """Move the staged files into the folder, in place of all that the last run put there."""
    ours = set(read_summary(folder).get("files", []))
    staged = {path.name for path in stage.iterdir()}
    present = {path.name for path in folder.iterdir()} if folder.exists() else set()
    if foreign := sorted(staged & present - ours):
        problem = "Tallywatt did not write this, and would have to replace it"
        raise InputError(Fault(str(folder / name), problem, _ELSEWHERE) for name in foreign)
    folder.mkdir(parents=True, exist_ok=True)
    with staging(folder) as discarded:
        for name in sorted(ours & present - {SUMMARY_FILE}):
            shutil.move(folder / name, discarded / name)
        for name in sorted(staged, key=lambda name: name != SUMMARY_FILE):
            (stage / name).replace(folder / name)
