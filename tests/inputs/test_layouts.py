"""One hour of one home, 14:00 to 15:00 UTC on 15 January 2024, as many exporters would write it."""

import gzip
import io
import json
import zipfile
from datetime import datetime, time

import openpyxl
import pytest

from tests.inputs.support import demand, read, refusal, series

IMPORT_ONLY = [("2024-01-15T14:00", 250, 0), ("2024-01-15T14:30", 1500, 0)]
BOTH = [("2024-01-15T14:00", 250, 100), ("2024-01-15T14:30", 1500, 0)]

ONE_WAY = {
    "british supplier": (
        "Consumption (kWh), Estimated Cost Inc. Tax (p), Standing Charge Inc. Tax (p), Start, End\n"
        "0.25, 7.1, 1.1, 2024-01-15T14:00:00+00:00, 2024-01-15T14:30:00+00:00\n"
        "1.5, 42.0, 1.1, 2024-01-15T14:30:00+00:00, 2024-01-15T15:00:00+00:00\n"
    ),
    "zone in the header": (
        "timestamp (UTC),energyConsumption (kWh)\n2024-01-15 14:00,0.25\n2024-01-15 14:30,1.5\n"
    ),
    "american, with a preamble and inclusive ends": (
        'Name,A HOME\nAddress,"1 Road, Town"\nAccount Number,1234567890\nService,Service 1\n\n'
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n"
        "Electric usage,1/15/2024,3:00 PM,3:29 PM,0.25,kWh,$0.04,\n"
        "Electric usage,1/15/2024,3:30 PM,3:59 PM,1.50,kWh,$0.24,\n"
        "Natural gas usage,1/15/2024,3:30 PM,3:59 PM,9.00,therms,$1.24,\n"
    ),
    "a name in the header": (
        "Datum;Zeit von;Zeit bis;Wohnung - AT0010000000000000001 - Verbrauch [kWh];;\n"
        "15.01.2024;15:00:00;15:30:00;0,25;;\n15.01.2024;15:30:00;16:00:00;1,5;;\n"
    ),
    "energy beside power": (
        "Datum;kWh;kW;Status\n15.01.2024 15:00;0,25;0,5;VALID\n15.01.2024 15:30;1,5;3;VALID\n"
    ),
    "intervals beside registers, a total beside tariffs": (
        "Beginn;Zaehlerstand Gesamt - 1.8.0;Verbrauch Gesamt (kWh);Verbrauch Hochtarif (kWh);"
        "Verbrauch Niedertarif (kWh)\n"
        "15.01.24 15:00;8000,25;0,25;0,25;0\n15.01.24 15:30;8001,75;1,5;1;0,5\n"
    ),
    "french, with the export's own dates on each row": (
        "Identifiant PRM;Date de début;Date de fin;Grandeur physique;Grandeur métier;"
        "Unité;Horodate;Valeur;Pas\n"
        "123;2024-01-01 00:00:00;2024-02-01 00:00:00;PA;CONS;W;2024-01-15 15:30:00;500;PT30M\n"
        "123;2024-01-01 00:00:00;2024-02-01 00:00:00;PA;CONS;W;2024-01-15 16:00:00;3000;PT30M\n"
    ),
    "month names": "Début;Consommation (Wh)\n15 janv. 2024 15h00;250\n15 janv. 2024 15h30;1 500\n",
    "weekday and am/pm": (
        'From,Usage (kWh)\n"Mon, Jan 15, 2024 3:00 pm",0.25\n"Mon, Jan 15, 2024 3:30 pm",1.5\n'
    ),
    "a range of times": "Datum;Tijd;Verbruik (kWh)\n15-1-2024;15:00-15:30;0,25\n15-1-2024;15:30-16:00;1,5\n",
    "a range in one cell": (
        "Zeitraum;Bezug kWh\n15.01.2024 15:00 - 15:30;0,25\n15.01.2024 15:30 - 16:00;1,5\n"
    ),
    "an offset that looks like a range": (
        "start,kWh\n15/01/2024 09:00-05:00,0.25\n15/01/2024 09:30-05:00,1.5\n"
    ),
    "a zone in the title": "Time zone,UTC\n\nstart,kWh\n2024-01-15 14:00,0.25\n2024-01-15 14:30,1.5\n",
    "a zone in a column": "start,Timezone,kWh\n2024-01-15 14:00,UTC,0.25\n2024-01-15 14:30,UTC,1.5\n",
    "power beside energy": "start,30 min kWh,Demand kW\n2024-01-15T14:00Z,.25,9\n2024-01-15T14:30Z,1.5,9",
    "unix seconds": "timestamp,import_wh\n1705327200,250\n1705329000,1500\n",
    "unix milliseconds": "time,import_wh\n1705327200000,250\n1705329000000,1500\n",
    "compact stamps": "start,import_wh\n202401151500,250\n202401151530,1500\n",
    "spreadsheet day numbers": "start,import_wh\n45306.625,250\n45306.645833,1500\n",
    "a row of units": "Start;Verbrauch\n;[Wh]\n15.01.2024 15:00;250\n15.01.2024 15:30;1500\n",
    "a unit in the title": "Lastgang in kW\n\nvon;Wert\n15.01.2024 15:00;0,5\n15.01.2024 15:30;3\n",
    "units in the cells": "start,usage\n2024-01-15T14:00Z,0.25 kWh\n2024-01-15T14:30Z,1.5 kWh\n",
    "units that change": "start,value,unit\n2024-01-15T14:00Z,250,Wh\n2024-01-15T14:30Z,1.5,kWh\n",
    "titles, totals and a repeated header": (
        "sep=;\nExported;2024-02-01\n\nSTART;DEMAND_KWH\n2024-01-15T14:30Z;1,5\n;\nSTART;DEMAND_KWH\n"
        "2024-01-15T14:00Z;0,25\nTotal January;1,75\nAll values without guarantee\n"
    ),
    "registers": (
        "time,Meter reading (kWh)\n2024-01-15T14:00Z,7\n2024-01-15T14:30Z,7.25\n2024-01-15T15:00Z,8.75\n"
    ),
    "a nameless index": ",start,kWh\n0,2024-01-15T14:00Z,0.25\n1,2024-01-15T14:30Z,1.5\n",
    "day and night columns": "start,Day kWh,Night kWh\n2024-01-15T14:00Z,0.25,\n2024-01-15T14:30Z,,1.5\n",
    "json records": json.dumps(
        {
            "count": 2,
            "results": [
                {"consumption_kwh": 0.25, "interval_start": "2024-01-15T14:00Z"},
                {"consumption_kwh": 1.5, "interval_start": "2024-01-15T14:30Z"},
            ],
        }
    ),
    "json with the unit above": json.dumps(
        {
            "meter_reading": {
                "usage_point_id": "123",
                "start": "2024-01-01",
                "reading_type": {"unit": "W"},
                "interval_reading": [
                    {"value": "500", "start": "2024-01-15 15:00:00"},
                    {"value": "3000", "start": "2024-01-15 15:30:00"},
                ],
            }
        }
    ),
    "json columns": '{"start": ["2024-01-15T14:00Z", "2024-01-15T14:30Z"], "kwh": [0.25, 1.5]}',
    "json by time": '{"unit": "kWh", "readings": {"2024-01-15T14:00Z": 0.25, "2024-01-15T14:30Z": 1.5}}',
    "json lines": '{"start": "2024-01-15T14:00Z", "wh": 250}\n{"start": "2024-01-15T14:30Z", "wh": 1500}\n',
}

TWO_WAY = {
    "irish, newest first, kW at the end": (
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"
        "10000000000,000123,3.0,Active Import Interval (kW),15-01-2024 16:00\n"
        "10000000000,000123,0.0,Active Export Interval (kW),15-01-2024 16:00\n"
        "10000000000,000123,0.5,Active Import Interval (kW),15-01-2024 15:30\n"
        "10000000000,000123,0.2,Active Export Interval (kW),15-01-2024 15:30\n"
    ),
    "flemish": (
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Metertype;Register;Volume;Eenheid;"
        "Validatiestatus\n"
        '15-01-2024;15:00:00;15-01-2024;15:30:00;="541";Digitale meter;Afname Dag;0,250;kWh;Uitgelezen\n'
        '15-01-2024;15:00:00;15-01-2024;15:30:00;="541";Digitale meter;Injectie Dag;0,100;kWh;Uitgelezen\n'
        '15-01-2024;15:30:00;15-01-2024;16:00:00;="541";Digitale meter;Afname Nacht;1,500;kWh;Uitgelezen\n'
        '15-01-2024;15:30:00;15-01-2024;16:00:00;="541";Digitale meter;Injectie Nacht;;kWh;Geen verbruik\n'
    ),
    "walloon": (
        "Du (date);De (heure);Au (date);À (heure);Code EAN;Registre;Volume;Unité\n"
        "15/01/2024;15:00;15/01/2024;15:30;541;Prélèvement jour;0,25;kWh\n"
        "15/01/2024;15:00;15/01/2024;15:30;541;Injection jour;0,1;kWh\n"
        "15/01/2024;15:30;15/01/2024;16:00;541;Prélèvement jour;1,5;kWh\n"
        "15/01/2024;15:30;15/01/2024;16:00;541;Injection jour;0;kWh\n"
    ),
    "dutch": (
        "datum_tijd;levering_normaal (kWh);levering_laag (kWh);teruglevering (kWh);gas (m3);temperatuur\n"
        "2024-01-15 15:00;0,2;0,05;0,1;0,3;4\n2024-01-15 15:30;1,5;0;0;0,2;4\n"
    ),
    "an inverter's four series": (
        "Date/Time,Energy Produced (Wh),Energy Consumed (Wh),Exported to Grid (Wh),Imported from Grid (Wh)\n"
        "01/15/2024 15:00,400,550,100,250\n01/15/2024 15:30,50,1550,0,1500\n"
    ),
    "obis codes": (
        "Beginn;OBIS;Wert;Einheit\n15.01.2024 15:00;1-1:1.29.0;0,25;kWh\n"
        "15.01.2024 15:00;1-1:2.29.0;0,1;kWh\n"
        "15.01.2024 15:00;1-1:3.29.0;9;kvarh\n15.01.2024 15:30;1-1:1.29.0;1,5;kWh\n"
        "15.01.2024 15:30;1-1:2.29.0;0;kWh\n"
    ),
    "obis registers": (
        "Zeit;1.8.0 [kWh];2.8.0 [kWh]\n15.01.2024 15:00;12.000,00;5,0\n15.01.2024 15:30;12.000,25;5,1\n"
        "15.01.2024 16:00;12.001,75;5,1\n"
    ),
    "returned beside unmarked": (
        "start,Energy kWh,Energy returned kWh\n2024-01-15T14:00Z,.25,.1\n2024-01-15T14:30Z,1.5,0"
    ),
    "two header rows": (
        ",Import,,Export,\nStart,kWh,kW,kWh,kW\n2024-01-15T14:00Z,.25,.5,.1,.2\n2024-01-15T14:30Z,1.5,3,0,0"
    ),
    "reactive columns": (
        "start\tImport kWh\tExport kWh\tImport kVArh\tVoltage\n"
        "2024-01-15T14:00Z\t0.25\t0.1\t7\t230\n2024-01-15T14:30Z\t1.5\t0\t7\t231\n"
    ),
    "in and out": "start,kwh_in,kwh_out\n2024-01-15T14:00Z,.25,.1\n2024-01-15T14:30Z,1.5,0",
    "lieferung": "von;Bezug Wh;Lieferung Wh\n15.01.2024 15:00;250;100\n15.01.2024 15:30;1500;0",
    "json series": json.dumps(
        {
            "import": [{"start": "2024-01-15T14:00Z", "wh": 250}, {"start": "2024-01-15T14:30Z", "wh": 1500}],
            "export": [{"start": "2024-01-15T14:00Z", "wh": 100}, {"start": "2024-01-15T14:30Z", "wh": 0}],
        }
    ),
}


def hour(folder, content, **settings):
    return [row[1:] for row in read(folder, content, timezone="Europe/Berlin", **settings)[0]]


@pytest.mark.parametrize("layout", ONE_WAY)
def test_a_meter_of_imports(tmp_path, layout):
    assert hour(tmp_path, ONE_WAY[layout]) == IMPORT_ONLY


@pytest.mark.parametrize("layout", TWO_WAY)
def test_a_meter_of_both_directions(tmp_path, layout):
    assert hour(tmp_path, TWO_WAY[layout]) == BOTH


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert hour(tmp_path, TWO_WAY["walloon"].replace("\n", "\r\n").encode(encoding)) == BOTH


def test_another_script_needs_its_code_page_named(tmp_path):
    content = series("start,member,kWh", ["Шилд,1"] * 2).encode("cp1251")
    assert "--encoding" in refusal(read, tmp_path, content)
    assert read(tmp_path, content, encoding="cp1251")[0][0][0] == "Шилд"


def test_packed_files(tmp_path):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as files:
        files.writestr("inner/meter.csv", TWO_WAY["dutch"])
    assert (
        hour(tmp_path, archive.getvalue()) == hour(tmp_path, gzip.compress(TWO_WAY["dutch"].encode())) == BOTH
    )


def test_a_workbook_with_a_cover_sheet_and_typed_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Your readings"])
    book.active.append(["Made on", datetime(2024, 2, 1)])
    sheet = book.create_sheet("Data")
    sheet.append(["Datum", "Uhrzeit von", "Bezug (kWh)", "Einspeisung (kWh)"])
    sheet.append([datetime(2024, 1, 15), time(15), 0.25, 0.1])
    sheet.append([datetime(2024, 1, 15), time(15, 30), 1.5, 0])
    sheet.append(["Summe", None, 1.75, 0.1])
    book.save(tmp_path / "book.xlsx")
    assert hour(tmp_path, (tmp_path / "book.xlsx").read_bytes()) == BOTH


@pytest.mark.parametrize(
    "labels",
    [
        [f"{hour}:00" for hour in range(24)],
        [f"{hour % 24:02}:00" for hour in range(1, 25)],
        [f"{hour:02}:00 - {hour + 1:02}:00" for hour in range(24)],
        [f"hh_{hour}" for hour in range(24)],
    ],
)
def test_a_day_on_each_row(tmp_path, labels):
    days = [f"Ann,2024-01-{day},Wh," + ",".join(str(day * 100 + n) for n in range(24)) for day in (15, 16)]
    rows, _ = read(
        tmp_path, "\n".join([",".join(["Customer", "Date", "Unit", *labels]), *days]), timezone="UTC"
    )
    assert rows == [
        ("Ann", f"2024-01-{day}T{n:02}:00", day * 100 + n, 0) for day in (15, 16) for n in range(24)
    ]


@pytest.mark.parametrize(
    ("header", "names", "settings"),
    [
        ("start,Ann,Bob", ["Ann", "Bob"], {"channel": "demand"}),
        ("start,Home 1,Home 2", ["Home 1", "Home 2"], {"channel": "demand"}),
        ("start,Meter 1,Meter 2", ["Meter 1", "Meter 2"], {"channel": "demand"}),
        ("time,Flat 1 (kWh),Flat 2 (kWh)", ["Flat 1", "Flat 2"], {"channel": "demand"}),
        ("time,Ann import kWh,Bob import kWh", ["Ann", "Bob"], {}),
    ],
)
def test_a_column_for_each_meter(tmp_path, header, names, settings):
    rows, _ = read(tmp_path, series(f"{header},Total", ["1,2,3", "3,4,7"]), **settings)
    assert [(row[0], row[2]) for row in rows] == [
        (names[0], 1000),
        (names[0], 3000),
        (names[1], 2000),
        (names[1], 4000),
    ]


@pytest.mark.parametrize("first", [0, 1])
def test_a_date_and_a_numbered_period(tmp_path, first):
    content = "Date,Period,Wh\n" + "".join(f"2024-01-15,{first + n},{n % 7}\n" for n in range(48))
    rows, _ = read(tmp_path, content, timezone="UTC")
    assert len(rows) == 48 and rows[3][1:3] == ("2024-01-15T01:30", 3)


def test_a_stamp_of_24_00_shows_that_stamps_are_ends(tmp_path):
    rows, _ = read(tmp_path, "Date,Time,Wh\n15/01/2024,23:30,1\n15/01/2024,24:00,2\n", timezone="UTC")
    assert [row[1] for row in rows] == ["2024-01-15T23:00", "2024-01-15T23:30"]


def test_energy_without_a_direction_is_not_dropped_beside_an_import(tmp_path):
    assert "which way 'Roof kWh' flows" in refusal(
        read, tmp_path, series("start,Import kWh,Roof kWh", ["1,2"] * 2)
    )


def test_json_with_a_list_for_each_member(tmp_path):
    records = [{"start": "2024-01-15T14:00Z", "wh": 1}, {"start": "2024-01-15T14:30Z", "wh": 2}]
    rows, _ = read(tmp_path, json.dumps({"Ann": records, "Bob": records}))
    assert [(row[0], row[2]) for row in rows] == [("Ann", 1), ("Ann", 2), ("Bob", 1), ("Bob", 2)]


def test_a_single_row_from_midnight(tmp_path):
    content = "Datum von;Datum bis;Verbrauch (kWh)\n03.07.2024 00:00;03.07.2024 00:15;0,25\n"
    assert hour(tmp_path, content) == [("2024-07-02T22:00", 250, 0)]


def test_a_signed_column_is_split_by_direction(tmp_path):
    rows, _ = read(tmp_path, series("start,Net (kWh)", [0.5, -0.25]))
    assert [row[2:] for row in rows] == [(500, 0), (0, 250)]


def test_the_account_gives_unit_zone_edge_channel_and_totals(tmp_path):
    _, said = read(tmp_path, TWO_WAY["irish, newest first, kW at the end"], timezone="Europe/Dublin")
    for fact in (
        "mean power in kW",
        "Europe/Dublin",
        "mark the end",
        "day first",
        "demand from 'Active Import",
    ):
        assert fact in said
    assert "Meter 10000000000: demand 1.750 kWh, generation 0.100 kWh" in said


SOLAR_DAY = [0] * 16 + [0.5, 0.7] * 8 + [0] * 16


@pytest.mark.parametrize(
    ("content", "flag", "setting", "first_wh"),
    [
        ("start,kWh\n01/02/2024 00:00Z,1\n01/02/2024 00:30Z,2\n", "--day-first", {"day_first": True}, 1000),
        (series("time,value", [0.5, 0.25]), "--unit", {"unit": "kW"}, 250),
        ("start,kWh\n2024-01-15 00:00,1\n2024-01-15 00:30,2\n", "--timezone", {"timezone": "UTC"}, 1000),
        (series("start,Wh", ['"1,234"', "987"]), "--decimal", {"decimal": "."}, 1234),
        (series("start,Ann,Bob", ["1,2", "3,4"]), "--channel", {"channel": "demand"}, 1000),
        (series("start,kWh", SOLAR_DAY), "--channel", {"channel": "generation"}, 0),
        (series("start,kWh", [1, -1] * 6), "--channel", {"channel": "net"}, 1000),
        (series("time,kWh", range(20)), "--cumulative", {"cumulative": True}, 1000),
        (series("start,kWh", [1]), "--interval-minutes", {"interval_minutes": 30}, 1000),
        (series("start,kWh", [400, 300, 500, 200, 450]), "--max-kw", {"max_kw": 2000}, 400_000),
        (
            series("start,Usage kWh,Consumption kWh", ["1,2", "3,4"]),
            "--column",
            {"columns": ["usage kwh"]},
            1000,
        ),
        (
            series("start,demand_kwh,generaton_kwh", ["1,2", "3,4"]),
            "--column",
            {"columns": ["demand_kwh"]},
            1000,
        ),
    ],
)
def test_what_a_file_leaves_open_is_refused_until_it_is_set(tmp_path, content, flag, setting, first_wh):
    message = refusal(read, tmp_path, content)
    assert flag in message and next(iter(setting)) in message
    assert demand(read(tmp_path, content, **setting)[0])[0] == first_wh


def test_names_that_look_like_formulas_stay_text_and_read_back(tmp_path):
    content = "member,start,kWh\n=1+1,2024-01-15T14:00Z,1\n=1+1,2024-01-15T14:30Z,1\n"
    assert read(tmp_path, content)[0][0][0] == "'=1+1"
    assert read(tmp_path, content.replace("=", "'="))[0][0][0] == "'=1+1"
