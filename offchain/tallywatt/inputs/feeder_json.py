"""A feeder in power-grid-model's JSON input format."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from power_grid_model import CalculationType
from power_grid_model.errors import PowerGridError  # type: ignore[attr-defined]
from power_grid_model.utils import json_deserialize  # type: ignore[attr-defined]
from power_grid_model.validation import validate_input_data

from tallywatt.errors import InputError
from tallywatt.inputs.faults import Faults, listing, quoted
from tallywatt.inputs.tables.cells import clean
from tallywatt.inputs.tables.documents import check_json
from tallywatt.inputs.tables.unpacking import as_utf8, unpack
from tallywatt.model.feeder import TERMINALS, Bus, Cable, Connection, Device, Feeder, Line, Phase

Component: TypeAlias = dict[str, Any]

_NETWORK = ("node", "line", *TERMINALS)
_LOADS = ("sym_load", "asym_load")
_SWITCHES = ("status", "from_status", "to_status")
_FORMAT = "Give a folder of IEEE feeder files, or an input dataset that power-grid-model has serialised"


def read_model_file(path: Path) -> Feeder:
    """Read the network. Loads only mark where homes are; generators, sensors and regulators are left out."""
    name, data = unpack(path)[0]
    text = as_utf8(name, data)[0]
    check_json(name, text)
    dataset, extras = _parse(path, text.decode())
    _validate(path, {kind: dataset[kind] for kind in _NETWORK if kind in dataset})
    closed = {kind: _closed(dataset.get(kind, ())) for kind in (*_NETWORK, *_LOADS)}
    if not closed["source"]:
        raise InputError.at(path, "has no source that is switched on", "Add one")
    names = {key: name for kind in _NETWORK for key, name in _names(closed[kind], extras).items()}
    cables: dict[Cable, int] = {}
    lines = []
    for row in closed["line"]:
        length_m = _length_m(path, row["id"], extras)
        cable = cables.setdefault(_cable(row, length_m), len(cables))
        lines.append(Line(names[row["id"]], names[row["from_node"]], names[row["to_node"]], cable, length_m))
    feeder = Feeder(
        buses=tuple(Bus(names[row["id"]], row["u_rated"]) for row in closed["node"]),
        cables=tuple(cables),
        lines=tuple(lines),
        devices=tuple(_device(kind, row, names) for kind in TERMINALS for row in closed[kind]),
    )
    supplied = feeder.supplied_buses()
    loads = [row for kind in _LOADS for row in closed[kind] if names.get(row.get("node", -1)) in supplied]
    points = tuple(Connection(names[row["node"]], _phase(row)) for row in loads)
    return feeder.model_copy(update={"load_points": points})


def _parse(path: Path, text: str) -> tuple[Any, dict[int, Component]]:
    """The library's arrays, and each component as written, with the attributes that the library skips."""
    try:
        document = json.loads(text)
        if not isinstance(document, dict) or document.get("type") != "input" or document.get("is_batch"):
            raise InputError.at(path, "is no input dataset of power-grid-model", _FORMAT)
        dataset = json_deserialize(text)
    except (ValueError, RecursionError, PowerGridError) as error:
        reason = str(error).strip().splitlines()[0].rstrip(".")
        raise InputError.at(path, f"cannot be read as power-grid-model's JSON ({reason})", _FORMAT) from error
    rows = (row for rows in document["data"].values() for row in rows)
    return dataset, {row["id"]: row for row in rows if isinstance(row, dict) and "id" in row}


def _validate(path: Path, network: Any) -> None:
    if "node" not in network:
        raise InputError.at(path, "has no nodes", _FORMAT)
    faults = Faults()
    for error in validate_input_data(network, CalculationType.power_flow, symmetric=False) or ():
        ids = [str(key[1] if isinstance(key, tuple) else key) for key in error.ids or ()]
        faults.add(f"{path}, id {listing(ids)}", str(error).rstrip("."), "Correct it for a three-phase flow")
    faults.raise_any()


def _closed(array: Any) -> list[Component]:
    """The components that are switched on, with the attributes that they set."""
    rows = [
        {key: value.tolist() for key, value in zip(array.dtype.names, row, strict=True) if _is_set(value)}
        for row in array
    ]
    return [row for row in rows if all(row.get(switch, 1) for switch in _SWITCHES)]


def _is_set(value: Any) -> bool:
    if value.dtype.kind == "f":
        return bool(np.isfinite(value).any())
    return bool(value != np.iinfo(value.dtype).min)


def _names(rows: list[Component], extras: Mapping[int, Component]) -> dict[int, str]:
    """Components go by their `name` if that tells them apart, and otherwise by their id."""
    ids = [row["id"] for row in rows]
    names = [clean(str(extras.get(key, {}).get("name") or key)) for key in ids]
    return dict(zip(ids, names if len(set(names)) == len(ids) else map(str, ids), strict=True))


def _length_m(path: Path, identifier: int, extras: Mapping[int, Component]) -> float | None:
    length = extras.get(identifier, {}).get("length_m")
    if length is not None and not (type(length) in (int, float) and 1e-6 <= length < math.inf):
        raise InputError.at(
            f"{path}, id {identifier}", f"length_m is {quoted(length)}", "Give a number above 0"
        )
    return None if length is None else float(length)


def _cable(row: Component, length_m: float | None) -> Cable:
    km = 1.0 if length_m is None else length_m / 1000
    constants = {key: row[key] / km for key in ("r1", "x1", "r0", "x0", "c1", "c0")}
    return Cable(**constants, tan1=row["tan1"], tan0=row["tan0"], rating_a=row.get("i_n"))


def _device(kind: str, row: Component, names: Mapping[int, str]) -> Device:
    attributes = {key: value for key, value in row.items() if key not in ("id", *TERMINALS[kind])}
    buses = tuple(names[row[key]] for key in TERMINALS[kind])
    return Device(kind=kind, name=names[row["id"]], buses=buses, attributes=attributes)


def _phase(load: Component) -> Phase:
    """The one phase that a load is on, or else all three."""
    powers = load.get("p_specified")
    letters: tuple[Phase, ...] = ("A", "B", "C")
    used = [p for p, power in zip(letters, powers, strict=True) if power] if isinstance(powers, list) else []
    return used[0] if len(used) == 1 else "ABC"
