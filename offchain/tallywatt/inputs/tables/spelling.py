"""The settings that say how a file is spelt, where the file does not show it."""

import codecs
from functools import cache
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator

from tallywatt.inputs.faults import nearest
from tallywatt.model.record import Record


@cache
def _check_zone(name: str) -> str:
    try:
        if name.upper() == "UTC":
            return "UTC"
        if name not in ("localtime", "posixrules"):  # These differ from machine to machine.
            return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        pass
    # Only places are suggested: a fixed zone such as MST is seldom what is meant.
    zones = sorted(zone for zone in available_timezones() if "/" in zone and not zone.startswith("Etc"))
    cities = {zone.rpartition("/")[2]: zone for zone in zones}
    match = nearest(name, zones) if "/" in name else cities.get(name.title().replace(" ", "_"))
    fixed = "" if match else ", or Etc/GMT-1 for UTC+1 all year"
    raise ValueError(f"a time zone such as {match or 'Europe/London'}{fixed}")


def _check_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError) as error:
        raise ValueError("an encoding such as cp1250") from error
    return codecs.lookup(name).name


Zone = Annotated[str, AfterValidator(_check_zone)]


class Spelling(Record):
    """At the top of community.toml these hold for every file; a `[[readings]]` section can differ."""

    timezone: Zone | None = None
    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None


ASK_DAY_FIRST = "Set day_first = true or false (--day-first or --month-first)"
ASK_DECIMAL = 'Set decimal = "." or "," (--decimal)'
