"""`init`, `readings` and the generated demo."""

import pytest

from tallywatt.cli.inputs import readings
from tallywatt.inputs.community import load_community
from tallywatt.inputs.meters.settings import MeterSettings
from tallywatt.inputs.starter import write_demo, write_starter
from tallywatt.model.rules import MECHANISM_NAMES
from tests.inputs.support import series, write
from tests.support import tallywatt


def test_init_writes_a_community_and_never_overwrites(tmp_path):
    assert "community.toml" in tallywatt("init", tmp_path).stdout
    (tmp_path / "tariff.csv").unlink()
    write(tmp_path / "members.csv", "mine")
    assert "exists already" in tallywatt("init", tmp_path, expect=2).stderr
    assert (tmp_path / "members.csv").read_text() == "mine" and not (tmp_path / "tariff.csv").exists()


@pytest.mark.parametrize("mechanism", MECHANISM_NAMES)
def test_the_starter_loads_under_every_mechanism(tmp_path, mechanism):
    community = load_community(write_starter(tmp_path), mechanism=mechanism)
    assert community.demand_wh.shape == (6 + (mechanism == "pool-hub"), 7 * 48)


def test_the_demo_is_repeatable_believable_and_says_that_it_is_generated(tmp_path):
    first, second = (load_community(write_demo(tmp_path / name)) for name in "ab")
    assert (first.demand_wh == second.demand_wh).all() and (first.generation_wh == second.generation_wh).all()
    daily_kwh = first.demand_wh.sum(axis=1) / 7000
    assert daily_kwh.min() > 5 and daily_kwh.max() < 20
    assert "generated" in first.name and first.estimated.sum() == 4


def test_readings_prints_the_plain_form_which_reads_back_unchanged(tmp_path):
    write(tmp_path / "Zoë.csv", series("end,Bezug (W),Status", ["500,gemessen", "3000,geschätzt"]))
    done = tallywatt("readings", tmp_path / "*.csv", "--mark-estimates")
    assert done.stdout == (
        "member,start,demand_kwh,generation_kwh,estimated\n"
        "Zoë,2024-01-14T23:30:00Z,0.250,0.000,no\nZoë,2024-01-15T00:00:00Z,1.500,0.000,yes\n"
    )
    assert "demand 1.750 kWh" in done.stderr
    again = write(tmp_path / "plain.txt", done.stdout)
    assert tallywatt("readings", again, "--mark-estimates").stdout == done.stdout


def test_readings_prints_nothing_when_it_refuses(tmp_path):
    done = tallywatt("readings", write(tmp_path / "meter.csv", series("time,value", [1, 2])), expect=2)
    assert done.stdout == "" and "--unit" in done.stderr


def test_every_key_of_a_readings_section_is_a_flag():
    assert set(MeterSettings.model_fields) <= {option.name for option in readings.params}
