"""Work for sweeps, in a module that worker processes import quickly."""

import os
import time
from pathlib import Path

from tallywatt.errors import InputError
from tallywatt.studies.chance import Chance
from tallywatt.studies.sweep import FAILURE


def draw(seed, case):
    time.sleep(0.05 * (case % 3 == 0))
    return {"number": Chance(seed, case).below(10**9), "pair": (case, case / 7)}


def logged(folder, case):
    """Notes each call, and obeys a file named after the case."""
    with Path(folder, "calls").open("a") as calls:
        calls.write(f"{case}\n")
    if Path(folder, f"stop-{case}").exists():
        raise KeyboardInterrupt
    return {FAILURE: "no luck"} if Path(folder, f"fail-{case}").exists() else {"square": case * case}


def refuse(_shared, case):
    if case == 0:
        raise InputError.at("here", "it is wrong", "Mend it")
    time.sleep(600)


def die(_shared, _case):
    os._exit(9)


def hang(folder, _case):
    Path(folder, f"pid-{os.getpid()}").touch()
    time.sleep(600)
