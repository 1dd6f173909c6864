"""Writing a study's files into a folder that other studies, and the user, may share."""

import json
from collections.abc import Mapping
from pathlib import Path

from tallywatt.errors import Fault, InputError
from tallywatt.files import csv_text, write_durably
from tallywatt.json_text import parse_json
from tallywatt.studies.findings import Findings

CHECKPOINTS = "checkpoints"
_INDEX = "studies.json"
_ELSEWHERE = "Move it away, or choose another --out"


def write_findings(folder: Path, findings: Findings, plots: Mapping[str, bytes]) -> list[str]:
    """Replace what this study wrote here before, and nothing else. Returns the files' names."""
    files: dict[str, str | bytes] = {
        f"{name}.csv": csv_text([list(rows[0]), *(list(row.values()) for row in rows)])
        for name, rows in findings.tables.items()
    }
    files |= {f"{name}.png": image for name, image in plots.items()}
    index = _read_index(folder)
    earlier = index.get(findings.name, [])
    if foreign := [name for name in files if (folder / name).exists() and name not in earlier]:
        problem = "the study did not write this, and would have to replace it"
        raise InputError(Fault(str(folder / name), problem, _ELSEWHERE) for name in foreign)
    for stale in [path for path in folder.glob(f"{findings.name}*") if path.name in {*earlier} - {*files}]:
        stale.unlink()
    # The index goes first, so that files left by a crash are known to be ours.
    write_durably(folder / _INDEX, json.dumps(index | {findings.name: list(files)}, indent=1, sort_keys=True))
    for name, content in files.items():
        write_durably(folder / name, content)
    return list(files)


def _read_index(folder: Path) -> dict[str, list[str]]:
    try:
        index = parse_json((folder / _INDEX).read_bytes())
    except FileNotFoundError:
        return {}
    except ValueError:
        index = None
    if isinstance(index, dict) and all(isinstance(names, list) for names in index.values()):
        return index
    raise InputError.at(folder / _INDEX, "this is not a list of the studies' files", _ELSEWHERE)
