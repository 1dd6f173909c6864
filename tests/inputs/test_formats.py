"""NEM12, Green Button, and the sixteen public exports."""

import json

import pytest

from tallywatt.inputs.meters.files import read_meter_files
from tallywatt.inputs.meters.settings import MeterSettings
from tests.inputs.support import demand, read, refusal, write
from tests.support import DATA, needs_data


def nem12_channel(suffix, unit, value, quality="A"):
    day = ",".join([str(value)] * 48)
    return f"200,NMI1,E1B1,1,{suffix},N1,M1,{unit},30,\n300,20240115,{day},{quality},,,20240116000000,\n"


def nem12(*channels):
    return "100,NEM12,202401160000,A,B\n" + "".join(channels) + "900\n"


def test_nem12_adds_its_channels_in_market_time(tmp_path):
    channels = [("E1", "kWh", 0.5), ("E2", "Wh", 20), ("B1", "KWH", 0.1), ("Q1", "kVArh", 9)]
    rows, _ = read(
        tmp_path, nem12(*(nem12_channel(*channel) for channel in channels)), timezone="Europe/Paris"
    )
    assert len(rows) == 48 and rows[0] == ("NMI1", "2024-01-14T14:00", 520, 100)


def test_nem12_null_intervals_are_gaps_and_substitutes_are_estimates(tmp_path):
    content = nem12(nem12_channel("E1", "kWh", 1, "V"), "400,1,40,A,,\n400,41,46,S14,1,\n400,47,48,N,,\n")
    [track], _ = read_meter_files([(write(tmp_path / "nem.csv", content), MeterSettings())])
    assert track.estimated.tolist() == [False] * 40 + [True] * 6


@pytest.mark.parametrize("damaged", [",0.5,0.5,0.5,0.5,0.5,0.5,0.5,0.5,0.5,0.5,0.5", ",x", ",0.5"])
def test_a_damaged_nem12_day_is_a_fault_rather_than_skipped(tmp_path, damaged):
    good = nem12(nem12_channel("E1", "kWh", 0.5))
    content = {",x": good.replace(",0.5", ",x", 1), ",0.5": good.replace(",0.5", ",0.5,0.5", 1)}
    assert "meter.csv, line" in refusal(read, tmp_path, content.get(damaged, good.replace(damaged, "", 1)))


def green_button_series(number, flow, power, values):
    readings = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>900</e:duration>"
        f"<e:start>{1705327200 + 900 * n}</e:start>"
        f"</e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
        for n, value in enumerate(values)
    )
    return f"""
    <entry><link rel="self" href="/Point/1/Reading/{number}"/><link rel="related" href="/Type/{number}"/>
      <content><e:MeterReading/></content></entry>
    <entry><link rel="self" href="/Type/{number}"/><content><e:ReadingType><e:uom>72</e:uom>
      <e:flowDirection>{flow}</e:flowDirection><e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier>
      </e:ReadingType></content></entry>
    <entry><link rel="self" href="/Point/1/Reading/{number}/Block/1"/>
      <content><e:IntervalBlock>{readings}</e:IntervalBlock></content></entry>"""


def test_green_button_links_each_block_to_its_direction_and_multiplier(tmp_path):
    entries = green_button_series(1, 19, -3, [7000, 0]) + green_button_series(10, 1, 1, [25, 150])
    feed = f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{entries}</feed>'
    assert read(tmp_path, feed)[0] == [
        ("meter", "2024-01-15T14:00", 250, 7),
        ("meter", "2024-01-15T14:15", 1500, 0),
    ]


EXPECTED = DATA / "meter-files" / "expected.json"
ZONES = {"at": "Europe/Vienna", "be": "Europe/Brussels", "nl": "Europe/Amsterdam", "au": "Australia/Sydney"}
# expected.json counts the four duplicate rows once and takes the register's last reading less its first,
# so a correct reading gives its totals only by leaving these out, and must say so.
SAID = {"lcl_raw_sample.csv": "4 duplicate readings", "home_assistant_history.csv": "1 register dip"}


@needs_data
@pytest.mark.parametrize(
    "case", json.loads(EXPECTED.read_text()) if EXPECTED.exists() else [], ids=lambda case: case["file"]
)
def test_public_exports_need_no_setting_but_the_zone(tmp_path, case):
    name = case["file"]
    rows, said = read(tmp_path, (EXPECTED.parent / name).read_bytes(), timezone=ZONES.get(name[:2], "UTC"))
    totals = [sum(demand(rows)), sum(row[3] for row in rows)]
    if name.startswith("ausgrid"):  # Its totals are netted in each slot; the plain form keeps both gross.
        totals = [sum(max(sign * (row[2] - row[3]), 0) for row in rows) for sign in (1, -1)]
    assert totals == [round(1000 * (case[key] or 0)) for key in ("import_kwh", "export_kwh")]
    assert SAID.get(name, "kWh") in said
