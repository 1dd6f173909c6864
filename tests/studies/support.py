"""Small communities and sweeps for the studies' tests."""

import csv
import time
from datetime import date, timedelta

import numpy as np
from click.testing import CliRunner

from tallywatt.cli.main import main
from tallywatt.inputs.members import battery_of
from tallywatt.model.community import Community
from tallywatt.model.member import Battery, Member
from tallywatt.model.rules import Rules
from tallywatt.progress import Progress


class Notices(Progress):
    def __init__(self):
        self.texts = []

    def notice(self, text):
        self.texts.append(text)


def hourly(net_wh, batteries=None, first_day=date(2024, 1, 1), profiles=None, export_price=100_000, **rules):
    """A community in UTC at 0.30 a kWh. Rows are padded to days; batteries are (kWh, kW, efficiency)."""
    days = -(-max(map(len, net_wh)) // 24)
    net = np.array([[*row, *[0] * (24 * days - len(row))] for row in net_wh], dtype=np.int64)
    return Community(
        name="Test",
        currency="GBP",
        timezone="UTC",
        slot_minutes=60,
        period="all",
        first_day=first_day,
        last_day=first_day + timedelta(days - 1),
        rules=Rules(**rules),
        members=tuple(
            Member(name=f"home-{index}", battery=battery_of(*size) if size else Battery())
            for index, size in enumerate(batteries or [None] * len(net))
        ),
        demand_wh=np.maximum(net, 0),
        generation_wh=np.maximum(-net, 0),
        estimated=np.zeros(net.shape, dtype=bool),
        import_price=np.full(net.shape[1], 300_000),
        export_price=np.full(net.shape[1], export_price),
        lowest_price=export_price,
        highest_price=300_000,
        profiles=profiles or {},
    )


def run_study(*arguments, expect=0):
    """The command in this process, which spares each test the imports. Returns what it printed."""
    result = CliRunner().invoke(main, ["study", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == expect, result.output
    return result.output


def read_table(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def by(key, rows):
    return {row[key]: row for row in rows}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
