"""Readings that cannot be right, and files that cannot be read."""

import gzip
import io
import zipfile

import numpy as np
import pytest

from tallywatt.errors import InputError
from tallywatt.inputs.tables import body, unpacking
from tests.inputs.support import demand, plain, read, refusal, series
from tests.inputs.test_layouts import ONE_WAY, TWO_WAY


@pytest.mark.parametrize(("bad", "word"), [(-0.5, "negative value"), (9999, "spike")])
def test_an_impossible_value_is_flagged_and_becomes_a_gap(tmp_path, bad, word):
    rows, said = read(tmp_path, series("start,Import kWh", [1, bad, 3]))
    assert demand(rows) == [1000, 3000]
    assert f"1 {word}" in said and "line 3" in said


@pytest.mark.parametrize(
    ("shown", "expected_kwh", "word"),
    [
        ([500, 501, 0, 503, 504, 505], [1, 1, 1, 1, 1], "dip"),
        ([500, 501, 502, 499, 504, 505], [1, 1, 1, 1, 1], "dip"),
        ([500, 501, 9000, 503, 504, 505], [1, 1, 1, 1, 1], "spike"),
        ([500, 501, 520, 503, 504, 505, 506], [1, 1, 1, 1, 1, 1], "spike"),
        ([500, 501, 502, 0, 1, 2], [1, 1, 1, 1], "reset"),
        ([500, 501, 502, 9000, 9001, 9002], [1, 1, 1, 1], "reset"),
        ([3, 4, 5, 0, 1, 2, 3, 4, 5, 6], [1] * 8, "reset"),
    ],
)
def test_a_register_that_dips_leaps_or_resets(tmp_path, shown, expected_kwh, word):
    rows, said = read(tmp_path, series("time,Zählerstand kWh", shown))
    assert demand(rows) == [1000 * kwh for kwh in expected_kwh]
    assert word in said


def test_a_register_runs_on_across_files(tmp_path):
    header = "time,Import kWh"
    first, second = series(header, [500, 501, 503]), series(header, [506, 510], first="2024-01-15T01:30")
    assert demand(read(tmp_path, first, second, member="Ann")[0]) == [1000, 2000, 3000, 4000]


def test_a_gap_in_one_of_two_parallel_registers_is_not_taken_as_zero(tmp_path):
    rows, _ = read(tmp_path, series("start,Import L1 kWh,Import L2 kWh", ["1,2", "1,", "1,2", "1,2", "1,2"]))
    assert [row[1][11:] for row in rows] == ["00:00", "01:00", "01:30", "02:00"]


def test_a_gap_in_one_channel_is_written_as_a_blank(tmp_path):
    rows, _ = read(tmp_path, series("start,Import kWh,Export kWh", ["12.034,1", ",0.002", "0,1"]))
    assert [row[2:] for row in rows] == [(12_034, 1000), (None, 2), (0, 1000)]


def test_every_bad_row_is_listed_with_its_line(tmp_path):
    lines = plain({"Ann": [0.5] * 12}).splitlines()
    lines[2] = lines[2].replace("0.5", "about 3")
    lines[4] = lines[4].replace("2024-01", "2024-13")
    lines[6] = lines[6].replace("0.5", "0,5")
    lines[8] = lines[8].removeprefix("Ann")
    lines[10] = lines[10].replace("0.5", "inf")
    lines[12] = lines[12].removesuffix(",0")
    with pytest.raises(InputError) as caught:
        read(tmp_path, "\n".join(lines))
    assert sorted(int(fault.place.split()[-1]) for fault in caught.value.faults) == [3, 5, 7, 9, 11, 13]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("start,kWh\n", "no rows"),
        ("2024-01-15T00:00Z,1\n2024-01-15T00:30Z,1\n", "no header"),
        (bytes(range(256)) * 4, "neither text"),
        (gzip.compress(b"start,kWh\n" * 50)[:-9], "cannot be unpacked"),
        ('[{"start": 1,]', "not valid JSON"),
        ("[" * 100_000, "100 levels"),
        ('["' + "[" * 200 + '\\""]', "no table"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><feed>&b;</feed>', "entities"),
        ("<html><p>Please log in</p></html>", "without Green Button"),
        (series("start,kWh", [1, "1e308"]), "not a number"),
        (series("start,", [1, 2]), "no column of energy"),
        (series("start,Gas (m3)", [1, 2]), "no column of energy"),
        (series("start,kWh", ['"1', 2, 3, 4]), "quotation mark"),
        (series("start,kWh", [1] * 5) + "2090-01-01T00:00Z,1\n", "limit of 20 years"),
        ("start," + "9" * 3_000_000, "limit of 1 MB"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_an_unreadable_file_is_refused_with_the_cause(tmp_path, content, cause):
    assert cause in refusal(read, tmp_path, content)


def test_packed_files_are_refused_at_the_limit_on_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_DOCUMENT_BYTES", 2**20)
    archive, zeros = io.BytesIO(), b"0" * 2**22
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as files:
        files.writestr("[Content_Types].xml", zeros)
    for packed in (gzip.compress(zeros), archive.getvalue()):
        assert "unpacked: holds more than the limit of 1 MB" in refusal(read, tmp_path, packed)


def test_a_large_file_keeps_the_zeros_of_a_meter_number(tmp_path):
    content = plain({"007": [0.5] * 5000, "7": [0.25] * 5000})
    assert len(content) > body.LARGE_FILE_BYTES
    assert {(row[0], row[2]) for row in read(tmp_path, content)[0]} == {("007", 500), ("7", 250)}


def outcome(folder, content):
    try:
        return read(folder, content, timezone="Europe/Berlin")
    except InputError as error:
        return str(error)


def test_damaged_files_never_crash_and_both_parsers_agree(tmp_path, monkeypatch):
    random = np.random.default_rng(7)
    samples = [*ONE_WAY.values(), *TWO_WAY.values(), *[plain({"Ann": [0.5] * 9, "Bob": [1.25] * 9})] * 10]
    insertions = ["", ",", ";", "\n", "\n\n", '"', "-", "9", "e9", ".", " ", "x", "é"]
    for sample in samples:
        for damage in range(5):
            at = random.integers(len(sample))
            content = (
                sample[:at] + random.choice(insertions) + sample[at + damage % 2 :] if damage else sample
            )
            monkeypatch.setattr(body, "LARGE_FILE_BYTES", 2**30)
            row_by_row = outcome(tmp_path, content)
            monkeypatch.setattr(body, "LARGE_FILE_BYTES", 0)
            quick = outcome(tmp_path, content)
            assert quick == row_by_row or (isinstance(quick, str) and isinstance(row_by_row, str)), content
