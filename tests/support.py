"""Small factories that tests share."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tallywatt.model.member import Battery, Member
from tallywatt.model.period import PeriodInputs
from tallywatt.model.rules import Rules

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
LONDON = DATA / "london"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data in ../shared/data is absent")

JUNE_2013 = 1_370_044_800


def tallywatt(*arguments, expect=0, env=None, cwd=None):
    """Run the real command and check its exit code."""
    command = [sys.executable, "-m", "tallywatt", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}), cwd=cwd)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def make_inputs(net_wh, import_price=300_000, export_price=100_000, batteries=None, start=JUNE_2013, **rules):
    """Half-hourly inputs from demand less generation. `batteries`: (Wh, W, ppm) or None for each home."""
    net = np.array(net_wh, dtype=np.int64)
    buy, sell = (np.broadcast_to(p, net.shape[1]).astype(np.int64) for p in (import_price, export_price))
    keys = ("capacity_wh", "power_w", "efficiency_ppm")
    members = tuple(
        Member(name=f"home-{index}", battery=Battery(**dict(zip(keys, map(int, size or ()), strict=False))))
        for index, size in enumerate(batteries or [None] * len(net))
    )
    return PeriodInputs(
        label=str(np.datetime64(start, "s").astype("datetime64[D]")),
        start=start,
        slot_minutes=30,
        timezone="UTC",
        members=members,
        demand_wh=np.maximum(net, 0),
        generation_wh=np.maximum(-net, 0),
        estimated=np.zeros(net.shape, dtype=bool),
        import_price=buy,
        export_price=sell,
        lowest_price=int(min(buy.min(), sell.min())),
        highest_price=int(max(buy.max(), sell.max())),
        rules=Rules(**rules),
    )


def random_periods(seed, homes=6, periods=4, slots=48, negative_prices=True, **rules):
    """Consecutive periods with unlike batteries, homes with none, and prices that cross and go negative."""
    random = np.random.default_rng(seed)
    batteries = [
        (random.integers(500, 12_000), random.integers(300, 5000), random.integers(800_000, 1_000_001))
        if random.random() < 0.65
        else None
        for _ in range(homes)
    ]
    low = -80_000 if negative_prices else 0
    made = []
    for period in range(periods):
        sun = np.clip(np.sin(np.arange(slots) / slots * 2 * np.pi + random.uniform(0, 6)), 0, None)
        net = random.integers(0, 900, (homes, slots)) - random.choice([0, 800, 2500], (homes, 1)) * sun
        buy, sell = random.integers(low, 400_000, slots), random.integers(low, 120_000, slots)
        made.append(make_inputs(net, buy, sell, batteries, JUNE_2013 + period * slots * 1800, **rules))
    lowest, highest = min(p.lowest_price for p in made), max(p.highest_price for p in made)
    return [replace(inputs, lowest_price=lowest, highest_price=highest) for inputs in made]


def invoke(*arguments, expect=0, env=None):
    """As `tallywatt`, but inside this process, which spares each call the imports."""
    from click.testing import CliRunner

    from tallywatt.cli.main import main

    done = CliRunner().invoke(main, list(map(str, arguments)), env=env, catch_exceptions=False)
    assert done.exit_code == expect, done.output
    return done.output
