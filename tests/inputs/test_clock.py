"""Clock changes, duplicates and slot lengths. The expected instants come from zoneinfo."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.inputs.support import demand, read, refusal, series, stamps

CHANGES = [
    ("Europe/Vienna", "2023-10-28T21:00"),
    ("Europe/Vienna", "2023-03-25T21:00"),
    ("Europe/London", "2023-10-28T22:00"),
    ("America/New_York", "2023-11-05T03:00"),
    ("Australia/Sydney", "2023-04-01T12:00"),
]


def wall(instant, zone):
    return instant.astimezone(ZoneInfo(zone)).replace(tzinfo=None)


@pytest.mark.parametrize(("zone", "first"), CHANGES)
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("form", ["start", "end", "end by the old clock", "both", "both by the old clock"])
@pytest.mark.parametrize("order", [1, -1])
def test_wall_clock_times_across_a_change(tmp_path, zone, first, minutes, form, order):
    step = timedelta(minutes=minutes)
    starts = [datetime.fromisoformat(first).replace(tzinfo=UTC) + n * step for n in range(600 // minutes)]
    lines = []
    for wh, start in enumerate(starts, 1):
        end = wall(start, zone) + step if "old" in form else wall(start + step, zone)
        times = {"sta": [wall(start, zone)], "end": [end], "bot": [wall(start, zone), end]}[form[:3]]
        lines.append(",".join(map(str, [*times, wh])))
    header = {"sta": "start", "end": "end", "bot": "start,end"}[form[:3]]
    rows, _ = read(tmp_path, "\n".join([f"{header},import_wh", *lines[::order]]), timezone=zone)
    assert [row[1:3] for row in rows] == [
        (f"{start:%Y-%m-%dT%H:%M}", wh) for wh, start in enumerate(starts, 1)
    ]


def test_identical_rows_are_two_readings_in_the_repeated_hour_and_one_elsewhere(tmp_path):
    hours = ["00", "00", "01", "02", "02", "03", "04"]
    content = "start,kWh\n" + "".join(f"2023-10-29 {hour}:00,1\n" for hour in hours)
    rows, said = read(tmp_path, content, timezone="Europe/Vienna")
    assert demand(rows) == [1000] * 6
    assert "1 duplicate reading" in said


def test_a_file_that_ignores_summer_time_is_refused_with_the_remedy(tmp_path):
    content = series("start,kWh", [1] * 6, first="2024-03-31T00:00", form="%Y-%m-%d %H:%M")
    message = refusal(read, tmp_path, content, timezone="Europe/London")
    assert "line 4" in message and "skipped" in message and "UTC" in message


def test_conflicting_duplicates_name_both_lines_even_across_files(tmp_path):
    first, second = series("start,kWh", [1, 2, 3]), series("start,kWh", [3, 4], first="2024-01-15T01:00")
    assert demand(read(tmp_path, first, second, member="Ann")[0]) == [1000, 2000, 3000, 4000]
    message = refusal(read, tmp_path, first, second.replace(",3", ",5"), member="Ann")
    assert "meter1.csv, line 2" in message and "meter.csv, line 4" in message


def test_a_whole_channel_is_not_added_to_its_own_tariff_registers(tmp_path):
    whole, parts = (
        series("start,Import kWh", [3, 3]),
        series("start,Import T1 kWh,Import T2 kWh", ["1,2", "1,2"]),
    )
    assert "is also in" in refusal(read, tmp_path, whole, parts, member="Ann")


def test_a_row_between_slots_is_an_overlap(tmp_path):
    assert "overlaps" in refusal(read, tmp_path, series("start,kWh", [1] * 12) + "2024-01-15T01:15Z,1\n")


def test_an_interval_that_changes_within_a_file_of_power(tmp_path):
    ends = stamps(6, "2024-01-15T01:00", 60) + stamps(18, "2024-01-15T06:10", 10)
    rows, said = read(tmp_path, "end,W\n" + "".join(f"{end},600\n" for end in ends), slot_minutes=60)
    assert demand(rows) == [600] * 9
    assert "every 10 and 60 min" in said


def test_meters_with_unlike_intervals_are_summed_to_the_longest(tmp_path):
    quarters, hours = series("start,kWh", [0.1] * 16, minutes=15), series("start,kWh", [1] * 4, minutes=60)
    assert demand(read(tmp_path, quarters, hours)[0]) == [400] * 4 + [1000] * 4


def test_an_hourly_column_in_a_table_of_half_hours_has_no_gaps(tmp_path):
    rows, _ = read(tmp_path, series("start,Ann,Bob", ["1,3", "1,"] * 6), channel="demand")
    assert demand(rows) == [2000] * 6 + [3000] * 6


def test_splitting_and_rounding_keep_the_total(tmp_path):
    assert demand(read(tmp_path, series("start,Wh", [7, 1], minutes=60), slot_minutes=30)[0]) == [3, 4, 0, 1]
    assert demand(read(tmp_path, series("start,Wh", [0.4] * 5))[0]) == [0, 1, 0, 1, 0]


def test_hours_that_are_not_utc_hours_are_kept_whole(tmp_path):
    content = series("start,kWh", [1, 2], minutes=60, form="%Y-%m-%d %H:%M")
    assert read(tmp_path, content, timezone="Asia/Kolkata")[0][0][1:3] == ("2024-01-14T18:30", 1000)


def test_daily_readings_are_refused(tmp_path):
    content = series("date,kWh", [9, 8, 10, 7, 9], minutes=1440, form="%Y-%m-%d")
    assert "24 hours" in refusal(read, tmp_path, content, timezone="UTC")
