"""Load community.toml and the files that it names."""

import tomllib
from collections.abc import Sequence
from datetime import date, timedelta
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tallywatt.model.community import Community, local_day, midnight
from tallywatt.model.member import Battery, Member
from tallywatt.model.rules import Rules


def _series(path: Path) -> pd.DataFrame:
    frame = pd.read_csv(path)
    since = pd.to_datetime(frame.pop("start"), utc=True) - pd.Timestamp(0, tz="UTC")
    return frame.set_index(since // pd.Timedelta(seconds=1))


def _battery(row: dict[Any, Any]) -> Battery:
    return Battery(
        capacity_wh=round(float(row.pop("battery_kwh", 0)) * 1000),
        power_w=round(float(row.pop("battery_kw", 0)) * 1000),
        efficiency_ppm=round(float(row.pop("battery_efficiency", 1)) * 1e6),
    )


def load_community(
    path: Path,
    *,
    mechanism: str | None = None,
    period: str | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    settings: Sequence[str] = (),
) -> Community:
    """Read and check a community. `settings` are `section.key=value` overrides."""
    path = Path(path)
    folder, raw = path.parent, tomllib.loads(path.read_text())
    for setting in settings:
        key, text = setting.split("=", 1)
        *sections, name = key.split(".")
        target = raw
        for section in sections:
            target = target.setdefault(section, {})
        try:
            target[name] = tomllib.loads(f"v={text}")["v"]
        except tomllib.TOMLDecodeError:
            target[name] = text
    raw["mechanism"] = mechanism or raw["mechanism"]
    zone, members = raw["timezone"], []
    for cells in pd.read_csv(folder / raw["members"], dtype=str).to_dict("records"):
        row: dict[Any, Any] = {key: value for key, value in cells.items() if isinstance(value, str)}
        battery = _battery(row)
        shares = {key[:-3]: float(row.pop(key)) for key in list(row) if key.endswith("_kw")}
        members.append(Member(name=row.pop("member"), battery=battery, generator_kw=shares, **row))
    wide = _series(folder / raw["readings"][0]["file"])
    if "member" in wide:
        wide = wide.pivot(columns="member", values="demand_kwh")
    wide = wide[[member.name for member in members]]
    first = first_day or local_day(wide.index[0], zone)
    last = last_day or local_day(wide.index[-1], zone)
    slots = np.arange(midnight(first, zone), midnight(last + timedelta(1), zone), 1800)
    demand = np.rint(wide.interpolate().loc[slots].to_numpy().T * 1000).astype(np.int64, order="C")
    estimated = np.ascontiguousarray(wide.isna().loc[slots].to_numpy().T)
    profiles = {
        name: _series(folder / section.pop("profile")).loc[slots].to_numpy()[:, 0]
        for name, section in raw.get("generators", {}).items()
    }
    generation = np.zeros_like(demand)
    for index, member in enumerate(members):
        for name, kw in member.generator_kw.items():
            generation[index] += np.rint(kw * profiles[name] * 500).astype(np.int64)
    prices = [
        np.rint(
            1e6 * (_series(folder / p).loc[slots].to_numpy()[:, 0] if isinstance(p, str) else slots * 0 + p)
        ).astype(np.int64)
        for p in (raw["tariff"]["import"], raw["tariff"]["export"])
    ]
    if "feeder" in raw.get("grid", {}):
        reader = import_module("tallywatt.inputs.feeder")
        raw["grid"]["feeder"] = reader.read_feeder(folder / raw["grid"]["feeder"])
    if "matching" in raw:
        raw["matching"] = import_module("tallywatt.inputs.distances").read_matching(
            raw["matching"], folder, members, raw.get("grid", {}).get("feeder"), str(path)
        )
    rules = Rules(**{key: raw[key] for key in Rules.model_fields if key in raw})
    if rules.mechanism == "pool-hub" and (hub := rules.storage_market.hub):
        members.append(Member(name="hub", is_hub=True, battery=_battery(dict(hub)), address=hub.address))
        demand, generation, estimated = (np.pad(a, ((0, 1), (0, 0))) for a in (demand, generation, estimated))
    return Community(
        raw["name"],
        raw["currency"],
        zone,
        30,
        period or raw["period"],
        first,
        last,
        rules,
        tuple(members),
        demand,
        generation,
        estimated,
        prices[0],
        prices[1],
        int(np.min(prices)),
        int(np.max(prices)),
        profiles,
    )
