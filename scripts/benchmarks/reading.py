"""Time the reading of a community as given, and of its readings in the long form at 1 and N times the size.

Each case runs in a fresh process, so that imports count and peak memory is its own.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from tallywatt.files import csv_text
from tallywatt.inputs.community import load_community
from tallywatt.model.community import midnight

LOAD = "import sys; from tallywatt.inputs.community import load_community; load_community(sys.argv[1])"
PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1])"
SETTINGS = """members = "members.csv"
timezone = "{timezone}"
readings = [{{ file = "readings.csv" }}]
tariff = {{ import = 0.2, export = 0.05 }}
"""


def write_long_form(path: Path, folder: Path, copies: int) -> int:
    """Write every member `copies` times under new names, and return the number of rows."""
    community = load_community(path)
    first, slots = midnight(community.first_day, community.timezone), community.demand_wh.shape[1]
    seconds = first + 60 * community.slot_minutes * np.arange(slots)
    starts = np.datetime_as_string(seconds.astype("datetime64[s]"), "m", "UTC").tolist()
    names = []
    with (folder / "readings.csv").open("w") as stream:
        stream.write("member,start,demand_kwh,generation_kwh\n")
        for index, channels in enumerate(zip(community.demand_wh, community.generation_wh, strict=True)):
            demand, generation = ((wh / 1000).tolist() for wh in channels)
            rows = ["", *(f",{s},{d},{g}\n" for s, d, g in zip(starts, demand, generation, strict=True))]
            for copy in range(copies):
                names.append(f"home{index:04}-{copy}")
                stream.write(names[-1].join(rows))
    (folder / "members.csv").write_text(csv_text([name] for name in ("member", *names)))
    (folder / "community.toml").write_text(SETTINGS.format(timezone=community.timezone))
    return len(names) * slots


def measure(label: str, code: str, path: Path) -> float:
    """Print the wall time, CPU time and peak memory of the code, and return its CPU seconds."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-c", code, path])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{label} failed")
    cpu = usage.ru_utime + usage.ru_stime
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        f"{label:<44}{time.perf_counter() - began:7.1f} s wall{cpu:7.1f} s CPU{peak_mb:8.0f} MB", flush=True
    )
    return cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("community", type=Path)
    parser.add_argument("--copies", type=int, default=10, help="size of the large case; 1 leaves it out")
    arguments = parser.parse_args()
    measure("the community as given", LOAD, arguments.community)
    # The files are written elsewhere, because a child's peak memory starts from its parent's.
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as writer:
        folder = Path(name)
        rows = writer.submit(write_long_form, arguments.community, folder, 1).result()
        once = measure(f"long form, {rows:,} rows", LOAD, folder / "community.toml")
        bare = measure("pandas.read_csv alone, without dates", PANDAS, folder / "readings.csv")
        print(f"{once / bare:.2f} times the CPU of pandas alone")
        if arguments.copies > 1:
            rows = writer.submit(write_long_form, arguments.community, folder, arguments.copies).result()
            large = measure(f"long form, {rows:,} rows", LOAD, folder / "community.toml")
            print(f"{arguments.copies} times the rows take {large / once:.1f} times the CPU")


if __name__ == "__main__":
    main()
