"""Days of one generated solar home, written as utilities, inverters and people would write them.

In a row's template, `s` and `e` are the local start and end, and a letter is energy: `u` used, `g` generated,
`i` imported, `x` exported and `n` net. Its format may hold `w` (Wh or W), `p` (as power), `r` (the register),
`h` (half of it) and `,` (decimal comma).
"""

import io
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from tallywatt.inputs.tables import body
from tests.inputs.support import demand, read, refusal, series

ZONE = "Europe/Berlin"


@pytest.fixture(autouse=True, params=[2**30, 0], ids=["row by row", "as a large file"])
def parser(request, monkeypatch):
    monkeypatch.setattr(body, "LARGE_FILE_BYTES", request.param)


@dataclass
class Energy:
    wh: int
    register_wh: int

    def __format__(self, form):
        wh = (self.register_wh if "r" in form else self.wh) * (2 if "p" in form else 1) / (1 + ("h" in form))
        return (f"{wh:.0f}" if "w" in form else f"{wh / 1000:.3f}").replace(".", "," if "," in form else ".")


def half_hours(first="2024-01-15", count=96):
    slots, registers, zone = [], dict.fromkeys("ugixn", 5_000_000), ZoneInfo(ZONE)
    origin = datetime.fromisoformat(first).replace(tzinfo=zone).astimezone(UTC)
    for index in range(count):
        start, end = ((origin + timedelta(minutes=30 * n)).astimezone(zone) for n in (index, index + 1))
        used, made = 100 + index * 37 % 23 * 20, (200 + index * 13 % 7 * 100) * (8 <= start.hour < 17)
        wh = {"u": used, "g": made, "i": max(used - made, 0), "x": max(made - used, 0), "n": used - made}
        period = 1 + sum(slot["s"].date() == start.date() for slot in slots)
        energy = {key: Energy(wh[key], registers[key]) for key in wh}
        slots.append({"s": start, "e": end, "last": end - timedelta(seconds=1), "period": period} | energy)
        registers = {key: registers[key] + wh[key] for key in wh}
    return slots


DAYS = half_hours()
ISO, DOTS = "{s:%Y-%m-%d %H:%M}", "{s:%d.%m.%Y %H:%M}"
CLOCK = [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48)]


def table(header, *rows, slots=DAYS):
    return "\n".join([header, *(row.format(**slot) for slot in slots for row in rows)]) + "\n"


def expected(flows, slots=DAYS):
    """`flows` has the letters of demand and generation, or a dash for none."""
    return [
        (f"{slot['s'].astimezone(UTC):%Y-%m-%dT%H:%M}", *(slot[k].wh if k in slot else 0 for k in flows))
        for slot in slots
    ]


def readings(folder, content, **settings):
    rows, _ = read(folder, content, **{"timezone": ZONE} | settings)
    assert len({row[0] for row in rows}) == 1
    return [row[1:] for row in rows]


def cells(letter, day, joint=","):
    return joint.join(format(slot[letter]) for slot in DAYS[48 * day : 48 * day + 48])


EXPORTS = {
    "a contract account is no yield": ("u-", "Vertragskonto;1\nBeginn;Messwert in kWh", DOTS + ";{u:,}"),
    "a product is no direction": ("u-", "Product,Solar\nTime,kWh", ISO + ",{u}"),
    "an address is no zone": ("u-", "Address,1 EST ROAD\nTime,Usage kWh", ISO + ",{u}"),
    "usage beside both directions": (
        "ix",
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh)",
        "Electric usage,{s:%Y-%m-%d,%H:%M},{last:%H:%M},{i},{x}",
    ),
    "two fuels": ("u-", "Start,Fuel,Consumption kWh", ISO + ",Electricity,{u}", ISO + ",Gas,{g}"),
    "what is left after sharing": (
        "u-",
        "Beginn;Verbrauch (kWh);Restnetzbezug (kWh);Eigendeckung (kWh);Ideeller Anteil (kWh)",
        DOTS + ";{u:,};{i:,};{g:,};{g:,}",
    ),
    "a forecast and a running total": (
        "u-",
        "When,Usage kWh,Forecast usage kWh,Running total kWh",
        ISO + ",{u},{g},{u:r}",
    ),
    "sizes, limits and weather": (
        "u-",
        "Time,Consumption kWh,PV size kW,Export limit kW,Export rate,Solar irradiance (W/m2)",
        ISO + ",{u},4,3.68,0.15,{g:w}",
    ),
    "the home beside solar": ("ug", "Time,Home (kW),Solar (kW),Grid (kW)", ISO + ",{u:p},{g:p},{n:p}"),
    "flows by their two ends": (
        "ix",
        "Start,PV to Home (kWh),PV to Grid (kWh),Grid to Home (kWh)",
        ISO + ",{g},{x},{i}",
    ),
    "tariffs beside an export": (
        "ix",
        "Datum;Dal (kWh);Normaal (kWh);Teruglevering (kWh)",
        ISO + ";{i:h,};{i:h,};{x:,}",
    ),
    "the Dutch net is the grid": (
        "ix",
        "Tijd;Van het net kWh;Aan het net geleverd kWh",
        ISO + ";{i:,};{x:,}",
    ),
    "Swiss": ("ix", "Zeit;Bezug [kWh];Rücklieferung [kWh]", DOTS + ";{i:,};{x:,}"),
    "signed codes": ("ix", "Zeit;Wirkenergie A+ [kWh];Wirkenergie A- [kWh]", DOTS + ";{i:,};{x:,}"),
    "delivered by whom": ("ix", "Time,Delivered to client kWh,Delivered by client kWh", ISO + ",{i},{x}"),
    "a controlled load in a column": (
        "u-",
        "Start,Consumption kWh,Controlled load kWh",
        ISO + ",{u:h},{u:h}",
    ),
    "an Australian retailer": (
        "ix",
        "NMI,RegisterCode,RateTypeDescription,StartDate,Unit,ProfileReadValue,RegisterReadValue",
        "31,103#E1,Generalusage,{s:%d/%m/%Y %I:%M:%S %p},kWh,{i:h},0",
        "31,103#E2,Controlledload,{s:%d/%m/%Y %I:%M:%S %p},kWh,{i:h},0",
        "31,103#B1,Solar,{s:%d/%m/%Y %I:%M:%S %p},kWh,{x},0",
    ),
    "a phase is no current": (
        "ix",
        "Time,Active energy Wh (A),Returned energy Wh (A),Current (A)",
        ISO + ",{i:w},{x:w},3",
    ),
    **{
        unit: ("u-", f"Time,Usage ({unit})", ISO + ",{u}") for unit in ("kW h", "kW·h", "kwH", "kWhr", "kWhs")
    },
    "00:00 ends its own date": ("u-", "Date,Time,Usage kWh", "{s:%d/%m/%Y},{e:%H:%M},{u}"),
    "and so in one cell": ("u-", "Time,Usage kWh", "{s:%d/%m/%Y} {e:%H:%M},{u}"),
    "ends at the last minute": ("u-", "End,Usage kWh", "{last:%Y-%m-%d %H:%M},{u}"),
    "digits for date and time": ("u-", "Date,Time,Usage kWh", "{s:%Y%m%d,%H%M},{u}"),
    **{
        form: ("u-", "Start,Usage kWh", f"{{s:{form}}},{{u}}")
        for form in ("%H:%M %d/%m/%Y", "%d%b%Y:%H:%M:%S", "%a %b %d %H:%M:%S %Y")
    },
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export(tmp_path, name):
    flows, *layout = EXPORTS[name]
    assert readings(tmp_path, table(*layout)) == expected(flows)


@pytest.mark.parametrize(
    ("header", "row", "flag", "setting", "flows"),
    [
        ("Start,Consumption kWh", "{x}", "--channel", {"channel": "generation"}, "-x"),
        ("Start,Import/Export kWh", "{n}", "net-export", {"channel": "net"}, "ix"),
        ("System size,5.2 kW\nStart,Usage", "{u}", "--unit", {"unit": "kwh"}, "u-"),
        ("Start,Solar kW,Mains kW,Usage", "{g:p},{u:p},", "--column", {"columns": ["solar kw"]}, "-g"),
        (
            "Start,Rate 1 kWh,Rate 2 kWh,Rate 3 kWh",
            "{u:h},{u},{u:h}",
            "--column",
            {"columns": ["rate 2 kwh"]},
            "u-",
        ),
    ],
)
def test_a_doubtful_export_is_refused_until_it_is_settled(tmp_path, header, row, flag, setting, flows):
    content = table(header, f"{ISO},{row}")
    assert flag in refusal(readings, tmp_path, content)
    assert readings(tmp_path, content, **setting) == expected(flows)


def test_a_net_series_that_is_positive_for_export(tmp_path):
    content = series("start,Net export kWh", [1, -2] * 6)
    assert "net-export" in refusal(read, tmp_path, content)
    assert [row[2:] for row in read(tmp_path, content, channel="net-export")[0][:2]] == [(0, 1000), (2000, 0)]


def test_an_inverters_standby_is_zero_and_no_gap(tmp_path):
    rows, said = read(tmp_path, series("start,PV (W)", [-2] * 8 + [500] * 2))
    assert [row[3] for row in rows] == [0] * 8 + [250] * 2 and "standby" in said


def test_a_counter_that_starts_again_each_day(tmp_path):
    rows, _ = read(tmp_path, series("time,Yield today (kWh)", [0, 1, 3, 3, 0, 0.5]))
    assert [row[3] for row in rows] == [1000, 2000, 0, 500]


@pytest.mark.parametrize(("first", "count"), [("2023-10-28", 146), ("2024-03-30", 142)])
def test_settlement_periods_count_on_through_a_change_of_the_clock(tmp_path, first, count):
    slots = half_hours(first, count)
    content = table("Settlement Date,SP,Import kWh", "{s:%d/%m/%Y},{period},{u}", slots=slots)
    assert readings(tmp_path, content) == expected("u-", slots)
    days = [
        [slot for slot in slots if slot["s"].day == start["s"].day] for start in slots if start["period"] == 1
    ]
    lines = [
        f"{day[0]['s']:%d/%m/%Y},kWh," + ",".join(([f"{s['u']}" for s in day] + [""] * 4)[:50])
        for day in days
    ]
    content = "\n".join(["Date,Unit," + ",".join(f"P{n}" for n in range(1, 51)), *lines])
    assert readings(tmp_path, content) == expected("u-", slots)


def test_a_day_on_each_row_with_market_codes_and_flags(tmp_path):
    header = "MPAN,Date,Type," + ",".join(f"{time} kWh,{time} Flag" for time in CLOCK)
    codes = {"AI": "i", "AE": "x", "RI": "u"}
    lines = [
        f"12,{15 + day}/01/2024,{code},{cells(codes[code], day, ',A,')},A" for day in (0, 1) for code in codes
    ]
    assert readings(tmp_path, "\n".join([header, *lines])) == expected("ix")


def test_dates_along_the_top(tmp_path):
    lines = [f"{time},{DAYS[n]['u']},{DAYS[48 + n]['u']}" for n, time in enumerate(CLOCK)]
    assert readings(tmp_path, "\n".join(["Usage in kWh", "Time,15/01/2024,16/01/2024", *lines])) == expected(
        "u-"
    )


def test_a_sheet_by_hand_with_each_date_once_and_figures_below(tmp_path):
    content = table("Date,Time,Used kWh", "{s:%d/%m/%Y},{s:%H:%M},{u}")
    lines = [line if ",00:00," in line or "Date" in line else line[10:] for line in content.splitlines()]
    total = sum(slot["u"].wh for slot in DAYS) / 1000
    assert readings(tmp_path, "\n".join([*lines, "Average,,0.3", f",,{total}"])) == expected("u-")
    assert "line 98" in refusal(readings, tmp_path, "\n".join([*lines, ",,0.3"]))


@pytest.mark.parametrize(
    "layout",
    [
        ("Time (Europe/Berlin),Usage kWh", ISO + ",{u}"),
        ("Time zone,Europe/Berlin\nTime,Usage kWh", ISO + ",{u}"),
        ("Time,UTC offset,Usage kWh", ISO + ",+01:00,{u}"),
        ("Time,Time zone,Usage kWh", ISO + ",CET,{u}"),
    ],
)
def test_a_zone_that_the_file_states_holds(tmp_path, layout):
    assert readings(tmp_path, table(*layout), timezone="UTC") == expected("u-")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("Time (PST),Usage kWh", ISO + ",{u}"), "'PST', which Europe/Berlin is not"),
        (table("Time,Usage kWh", "{s:%y-%m-%d %H:%M},{u}"), "year first"),
        (
            series("start,kWh", [1, 2]) + series("start,Wh", [3, 4], first="2024-01-15T01:00"),
            "line 4: begins",
        ),
        ("100,NEM13,200401101030,A,B\n900\n", "NEM12"),
    ],
    ids=range(4),
)
def test_a_file_that_would_be_misread_is_refused(tmp_path, content, cause):
    assert cause in refusal(readings, tmp_path, content)


def test_a_sheet_for_each_direction(tmp_path):
    book, saved = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, letter in (("Import", "i"), ("Export", "x")):
        sheet = book.create_sheet(title)
        for row in [("Time", "kWh"), *((s["s"].replace(tzinfo=None), s[letter].wh / 1000) for s in DAYS)]:
            sheet.append(row)
    book.save(saved)
    assert readings(tmp_path, saved.getvalue()) == expected("ix")


def test_json_pairs_of_time_and_value(tmp_path):
    assert demand(read(tmp_path, '{"units": "kWh", "data": [[1705327200, 0.25], [1705329000, 1.5]]}')[0]) == [
        250,
        1500,
    ]
