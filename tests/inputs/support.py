"""Small files for the tests of reading."""

import csv
import io
from datetime import UTC, datetime, timedelta

import pytest

from tallywatt.errors import InputError
from tallywatt.inputs.community import load_community
from tallywatt.inputs.meters.files import read_meter_files
from tallywatt.inputs.meters.plain import PlainReadings
from tallywatt.inputs.meters.settings import MeterSettings

SETTINGS = """name = "Test"
timezone = "Europe/London"
members = "members.csv"

[[readings]]
file = "readings.csv"

[tariff]
import = 0.25
export = 0.05
"""


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, *contents, slot_minutes=None, **settings):
    """What `tallywatt readings` makes of these files: (member, start, Wh, Wh) rows, and its notices."""
    paths = [write(folder / f"meter{index or ''}.csv", content) for index, content in enumerate(contents)]
    tracks, notices = read_meter_files([(path, MeterSettings(**settings)) for path in paths])
    text = b"".join(PlainReadings(tracks, slot_minutes).chunks(mark_estimates=False)).decode()
    rows = [
        (member, start[:16], *(round(float(kwh) * 1000) if kwh else None for kwh in values))
        for member, start, *values in list(csv.reader(io.StringIO(text)))[1:]
    ]
    return rows, "\n".join(notices)


def demand(rows):
    return [row[2] for row in rows]


def refusal(call, *arguments, **settings):
    with pytest.raises(InputError) as caught:
        call(*arguments, **settings)
    return str(caught.value)


def stamps(count, first="2024-01-15T00:00", minutes=30, form="%Y-%m-%dT%H:%MZ"):
    start = datetime.fromisoformat(first).replace(tzinfo=UTC)
    return [(start + timedelta(minutes=minutes * slot)).strftime(form) for slot in range(count)]


def series(header, values, **timing):
    """A table of a stamp and a value on each row. None leaves the row out."""
    rows = zip(stamps(len(values), **timing), values, strict=True)
    return f"{header}\n" + "".join(f"{stamp},{value}\n" for stamp, value in rows if value is not None)


def plain(homes, **timing):
    """The plain form of {member: [demand in kWh]}. None leaves the row out."""
    rows = [
        f"{name},{stamp},{kwh},0\n"
        for name, values in homes.items()
        for stamp, kwh in zip(stamps(len(values), **timing), values, strict=True)
        if kwh is not None
    ]
    return "member,start,demand_kwh,generation_kwh\n" + "".join(rows)


def load(folder, files=None, **choice):
    """Two homes for two days, with any of the files replaced."""
    usual = {
        "community.toml": SETTINGS,
        "members.csv": "member\nAnn\nBob\n",
        "readings.csv": plain({"Ann": [0.5] * 96, "Bob": [0.25] * 96}),
    }
    for name, content in (usual | (files or {})).items():
        write(folder / name, content)
    return load_community(folder / "community.toml", **choice)
