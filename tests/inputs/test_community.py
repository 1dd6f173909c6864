"""community.toml, members, tariffs, profiles and the estimates of gaps."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tallywatt.inputs.community import load_community
from tallywatt.markets.mechanism import MECHANISMS
from tallywatt.model.member import Battery
from tallywatt.model.rules import MECHANISM_NAMES
from tests.inputs.support import SETTINGS, load, plain, refusal, series
from tests.support import LONDON, needs_data

ADDRESS = "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed"
SOLAR = SETTINGS + '[generators.solar]\nprofile = "solar.csv"\n'
TARIFF = SETTINGS.replace("0.25", '"tariff.csv"')
HUB = SETTINGS + "[storage_market.hub]\nbattery_kwh = 10\nbattery_kw = 4\n"
SECOND_DAY = date(2024, 1, 16)


def test_the_names_that_are_checked_are_those_that_are_registered():
    assert tuple(MECHANISMS) == MECHANISM_NAMES


def test_shares_add_to_metered_generation(tmp_path):
    files = {
        "community.toml": SOLAR,
        "members.csv": (
            "member,solar_kw,battery_kwh,battery_kw,battery_efficiency\nAnn,4,5,2.5,95%\nBob,,,,\n"
        ),
        "readings.csv": plain({"Ann": [0.5] * 96, "Bob": [0.25] * 96}).replace(",0\n", ",0.1\n"),
        "solar.csv": series("start,per_unit", [0.25] * 48, minutes=60),
    }
    community = load(tmp_path, files)
    assert community.generation_wh.tolist() == [[600] * 96, [100] * 96]
    assert community.members[0].battery == Battery(capacity_wh=5000, power_w=2500, efficiency_ppm=950_000)
    assert community.demand_wh.flags.c_contiguous and community.demand_wh.dtype == np.int64
    assert (community.lowest_price, community.highest_price) == (50_000, 250_000)


@pytest.mark.parametrize(("first", "slots"), [("2024-03-30T00:00", [48, 46]), ("2024-10-25T23:00", [48, 50])])
def test_days_are_local_and_only_whole_ones_count(tmp_path, first, slots):
    community = load(tmp_path, {"readings.csv": plain({"Ann": [1] * 110, "Bob": [1] * 110}, first=first)})
    assert [period.slots for period in community.periods()] == slots
    assert "only in part" in " ".join(community.notices)


def test_a_short_gap_is_a_straight_line_whichever_days_are_chosen(tmp_path):
    files = {"readings.csv": plain({"Ann": [0.1] * 47 + ["", None, "n/a"] + [0.5] * 46, "Bob": [1] * 96})}
    whole, part = load(tmp_path, files), load(tmp_path, files, first_day=SECOND_DAY)
    assert whole.demand_wh[0, 46:51].tolist() == [100, 200, 300, 400, 500]
    assert np.argwhere(whole.estimated).tolist() == [[0, 47], [0, 48], [0, 49]]
    assert (part.demand_wh == whole.demand_wh[:, 48:]).all() and (
        part.estimated == whole.estimated[:, 48:]
    ).all()


def test_a_long_gap_follows_the_usual_day_up_to_the_limit_and_then_is_silent(tmp_path):
    day = [slot / 100 for slot in range(1, 49)]
    files = {"readings.csv": plain({"Ann": day + [round(3 * kwh, 2) for kwh in day], "Bob": [1] * 48 * 10})}
    community = load(tmp_path, files)
    assert community.demand_wh[0, 96:].tolist() == [20 * slot for slot in range(1, 49)] * 7 + [0] * 48
    assert community.estimated[0].tolist() == [False] * 96 + [True] * 48 * 8
    assert "'Ann' is silent for 48 slots from 2024-01-24" in " ".join(community.notices)
    assert not load(tmp_path, files, settings=["estimate_days=0"]).demand_wh[0, 96:].any()


@pytest.mark.parametrize("reading", [None, ""])
def test_a_meter_that_never_reports_does_not_block_the_others(tmp_path, reading):
    community = load(tmp_path, {"readings.csv": plain({"Ann": [reading] * 48, "Bob": [1] * 48})})
    assert community.estimated.sum(axis=1).tolist() == [48, 0]
    assert "'Ann' is silent" in " ".join(community.notices)


def test_a_member_without_a_meter_is_neither_silent_nor_estimated(tmp_path):
    community = load(tmp_path, {"members.csv": "member,meter\nAnn,\nTurbine,none\n"})
    assert not community.estimated.any() and "silent" not in " ".join(community.notices)


def test_a_misspelt_name_is_not_taken_for_a_silent_meter(tmp_path):
    message = refusal(load, tmp_path, {"members.csv": "member\nAnne\nBob\n"})
    assert "members.csv, line 2" in message and "'Ann' are nobody's" in message


def test_a_slot_measured_in_part_is_scaled_up_and_marked(tmp_path):
    readings = plain({"Ann": [0.1] * 5 + [None] + [0.1] * 90, "Bob": [1] * 96}, minutes=15)
    community = load(tmp_path, {"readings.csv": readings}, settings=["slot_minutes=30"])
    assert community.demand_wh[0].tolist() == [200] * 48
    assert np.argwhere(community.estimated).tolist() == [[0, 2]]


def test_patterns_meter_numbers_and_meters_of_nobody(tmp_path):
    files = {
        "community.toml": SETTINGS.replace("readings.csv", "m-*.csv"),
        "members.csv": "member,meter\nAnn,m-1; m-2\nBob,m-3\n",
        "m-1.csv": series("start,Import kWh", [1] * 48),
        "m-2.csv": series("start,Export kWh,Status", ["2,Estimated"] + ["2,Read"] * 47),
        "m-3.csv": series("start,Import kWh", [3] * 48),
        "m-4.csv": series("start,Import kWh", [4] * 48),
    }
    community = load(tmp_path, files)
    assert (community.demand_wh[:, 0].tolist(), community.generation_wh[:, 0].tolist()) == (
        [1000, 3000],
        [2000, 0],
    )
    assert np.argwhere(community.estimated).tolist() == [[0, 0]]
    assert "Left out 1 meter of no member: m-4." in community.notices


def test_members_may_be_named_like_quantities_in_the_wide_form(tmp_path):
    files = {
        "community.toml": SETTINGS.replace('readings.csv"', 'readings.csv"\nchannel = "demand"'),
        "members.csv": "member\nSolar House\nGas Works\nHome\nDay\n",
        "readings.csv": series("start,Solar House,Gas Works,Home,Day", ["1,2,3,4"] * 48),
    }
    assert load(tmp_path, files).demand_wh[:, 0].tolist() == [1000, 2000, 3000, 4000]


def test_a_wide_file_of_generation_joins_a_plain_file_that_has_zeros(tmp_path):
    section = '[[readings]]\nfile = "roofs.csv"\nchannel = "generation"\n'
    files = {"community.toml": SETTINGS + section, "roofs.csv": series("start,Bob", [2] * 96)}
    assert load(tmp_path, files).generation_wh[:, 0].tolist() == [0, 2000]


def test_readings_count_only_during_membership(tmp_path):
    community = load(tmp_path, {"members.csv": "member;joined;left\nAnn;16.01.2024;\nBob;;15.01.2024\n"})
    assert community.demand_wh.tolist() == [[0] * 48 + [500] * 48, [250] * 48 + [0] * 48]
    nobody = {"members.csv": "member,joined\nAnn,2024-01-16\nBob,2024-01-16\n"}
    assert "no member on 2024-01-15" in refusal(load, tmp_path, nobody)


def test_the_hub_is_a_member_only_under_pool_hub(tmp_path):
    assert len(load(tmp_path, {"community.toml": HUB}).members) == 2
    address = [f"storage_market.hub.address={ADDRESS.lower()}"]
    community = load(tmp_path, {"community.toml": HUB}, mechanism="pool-hub", settings=address)
    hub = community.members[-1]
    assert (hub.name, hub.is_hub, hub.battery.capacity_wh, hub.address) == ("hub", True, 10_000, ADDRESS)
    assert community.demand_wh.shape == (3, 96) and not community.demand_wh[-1].any()
    assert "[storage_market.hub]" in refusal(load, tmp_path, mechanism="pool-hub")
    clash = {"community.toml": HUB, "members.csv": "member\nAnn\nHub\n"}
    assert "line 3" in refusal(load, tmp_path, clash, mechanism="pool-hub")


@pytest.mark.parametrize(
    ("tariff", "expected"),
    [
        (series("start,price", [0.1, 0.2] * 96, minutes=15), [150_000] * 96),
        (series("start,price", [-0.01] * 48, minutes=60), [-10_000] * 96),
        (series("start,Price (p/kWh)", [24.5] * 96), [245_000] * 96),
        (series("start,Preis EUR/MWh", [81.25] * 96), [81_250] * 96),
        (series("start,Export price,Import price", ["0.1,0.3"] * 96), [300_000] * 96),
        (
            series("end,price", [0.1] * 48 + [0.2] * 48, first="2024-01-15T00:30"),
            [100_000] * 48 + [200_000] * 48,
        ),
        ("Tarif\n\nab;Preis\n01.10.2023;0,30\n16.01.2024;0,28\n", [300_000] * 48 + [280_000] * 48),
        ("start,price\n2024-01-01,£0.30\n", [300_000] * 96),
    ],
    ids=range(8),
)
def test_tariff_files(tmp_path, tariff, expected):
    assert load(tmp_path, {"community.toml": TARIFF, "tariff.csv": tariff}).import_price.tolist() == expected


def test_price_bounds_cover_the_whole_file_and_a_missing_price_matters_only_on_its_day(tmp_path):
    files = {"community.toml": TARIFF, "tariff.csv": series("start,price", [-0.2, None] + [0.3] * 94 + [0.9])}
    community = load(tmp_path, files, first_day=SECOND_DAY)
    assert (community.lowest_price, community.highest_price) == (-200_000, 900_000)
    assert "no value for 1 slot, the first at 2024-01-15T00:30Z" in refusal(load, tmp_path, files)


def test_a_gap_in_a_profile_is_interpolated_and_marks_its_shareholders(tmp_path):
    profile = series("start,per_unit", [0.2, ""] + [0.4] * 94)
    files = {"community.toml": SOLAR, "members.csv": "member,solar_kw\nAnn,0\nBob,2\n", "solar.csv": profile}
    community = load(tmp_path, files)
    assert community.generation_wh[1, :3].tolist() == [200, 300, 400]
    assert np.argwhere(community.estimated).tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ('mechanisn = "sdr"\n' + SETTINGS, ["line 1", "'mechanism'"]),
        ('mechanism = "centrl"\n' + SETTINGS, ["line 1", "the nearest is 'central'"]),
        ("loss = 0.1\n" + SETTINGS, ["line 1", "[storage_market]"]),
        (SETTINGS + "[coalitions]\nmin_gian = 1\n", ["line 12", "'min_gain'"]),
        (SETTINGS + "[coalition]\nmin_gain = 1\n", ["line 11", "'coalitions'"]),
        (SETTINGS + "[storage_market]\nloss = 2\n", ["line 12", "at least 0 and below 1"]),
        (SETTINGS + '[[readings]]\nfile = "x"\nunit = "kWhr"\n', ["line 13", "the nearest is 'kWh'"]),
        (
            SETTINGS + "[generators.wind]\ncost_per_kw = 1\n",
            ["line 11", "generators.wind.profile is missing"],
        ),
        (SETTINGS.replace("London", "Londn"), ["line 2", "Europe/London"]),
        (SETTINGS.replace("0.25", "0,25"), ["line 9", "not valid TOML"]),
        (SETTINGS.replace("0.25", "nan"), ["line 9", "tariff.import"]),
        (SETTINGS.replace("0.25", "1e9"), ["line 9", "at most 10,000"]),
        (SETTINGS.replace("readings.csv", "absent.csv"), ["absent.csv", "does not exist"]),
    ],
    ids=range(13),
)
def test_bad_settings_are_placed_and_explained(tmp_path, settings, said):
    message = refusal(load, tmp_path, {"community.toml": settings})
    assert all(part in message for part in said), message


def test_overrides_are_applied_and_blamed(tmp_path):
    changes = ["tariff.import=0.5", "storage_market.pricing=shadow", "readings.unit=kW"]
    community = load(tmp_path, period="week", settings=changes)
    assert (community.period, community.rules.storage_market.pricing) == ("week", "shadow")
    assert (community.import_price[0], community.demand_wh[0, 0]) == (500_000, 250)
    assert refusal(load, tmp_path, settings=["coalitions.peers=0"]).startswith("--set coalitions.peers=0: ")
    assert refusal(load, tmp_path, period="year").startswith("--period: ")
    assert "2024-01-15 to 2024-01-16" in refusal(load, tmp_path, last_day=date(2024, 2, 1))


@pytest.mark.parametrize(
    ("column", "ann", "bob", "said"),
    [
        ("batery_kwh", 1, 1, "'battery_kwh'"),
        ("wind_kw", 1, 1, "[generators.wind]"),
        ("battery_kwh", 1, -1, "line 3: battery_kwh cannot be -1"),
        ("battery_kwh", 1, "five", "line 3: battery_kwh 'five' is no number"),
        ("battery_efficiency", 0.9, 95, "from 0 to 1"),
        ("min_share", 0.9, "", "at most 0.5"),
        ("phase", "a", "D", "line 3: phase cannot be 'D'"),
        ("joined", "01/02/2024", "", "day_first"),
        ("address", "1 High Street", "", "not an account"),
        ("address", ADDRESS.replace("aA", "Aa"), "", "checksum"),
        ("address", ADDRESS, ADDRESS.lower(), "is also in"),
        ("meter", "7", "7", "is also in"),
    ],
)
def test_bad_members_are_placed_and_explained(tmp_path, column, ann, bob, said):
    assert said in refusal(load, tmp_path, {"members.csv": f"member,{column}\nAnn,{ann}\nBob,{bob}\n"})


def test_members_as_a_spreadsheet_saves_them(tmp_path):
    members = (
        "Mitglieder 2024\n\nMitglied;Battery (kWh);Battery kW;Telefon\n;kWh;kW;\nANN ;5,5;2 kW;1\n"
        "Bob;0;0;2\nSumme;5,5;2;\n"
    )
    community = load(tmp_path, {"members.csv": members.encode("utf-16")})
    assert [(member.name, member.battery.capacity_wh) for member in community.members] == [
        ("ANN", 5500),
        ("Bob", 0),
    ]
    assert "not using the column 'Telefon'" in " ".join(community.notices)


def test_the_faults_of_all_files_are_listed_together(tmp_path):
    files = {
        "community.toml": SOLAR.replace("0.25", '"tariff.csv"'),
        "members.csv": "member\nAnn\nann\n",
        "readings.csv": plain({"Ann": [1, 1, "x", 1]}),
        "tariff.csv": series("start,price", [1, "", 1]),
        "solar.csv": series("start,per_unit", [0, 0, 0, 40]),
    }
    places = [
        line.partition(": ")[0].rpartition("/")[2] for line in refusal(load, tmp_path, files).splitlines()
    ]
    assert places == [
        "members.csv, line 3",
        "readings.csv, line 4",
        "tariff.csv, line 3",
        "solar.csv, line 5",
    ]


def test_too_many_members_are_refused(tmp_path):
    members = "member\n" + "".join(f"home {number}\n" for number in range(5001))
    assert "limit of 5,000" in refusal(load, tmp_path, {"members.csv": members})


@needs_data
def test_london_agrees_with_pandas():
    community = load_community(LONDON / "mixed.toml")
    measured = pd.read_csv(LONDON / "demand.csv.gz")[[member.name for member in community.members]]
    assert np.abs(community.demand_wh - measured.interpolate().to_numpy().T * 1000).max() <= 0.5 + 1e-6
    assert (community.estimated == measured.isna().to_numpy().T).all()
    prices = pd.read_csv(LONDON / "dynamic-tariff.csv")["price"]
    assert (community.import_price == np.rint(prices * 1e6)).all()
