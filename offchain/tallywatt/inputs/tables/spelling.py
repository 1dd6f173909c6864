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
        if name not in ("localtime", "posixrules"):  # These differ from machine to machine.
            return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        pass
    zones = sorted(available_timezones() - {"localtime"})
    cities = {zone.rpartition("/")[2]: zone for zone in zones}
    raise ValueError(
        f"a time zone such as {nearest(name, zones) or cities.get(name.title(), 'Europe/London')}"
    )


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
