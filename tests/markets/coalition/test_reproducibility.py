import hashlib
import os
import subprocess
import sys

import pytest

from tallywatt.evidence.outcome import outcome_of
from tallywatt.markets.sequence import clear_periods
from tests.markets.coalition.cases import MECHANISMS, under
from tests.support import ROOT, random_periods


def digest():
    """Of runs that are long enough for the quotes of one contract to be shared between threads."""
    found = hashlib.sha256()
    for mechanism in MECHANISMS:
        for cost_per_kwh, slots, most in ((0, 48, 500), (250, 48, 500), (250, 5000, 4)):
            periods = random_periods(7, homes=45, periods=2, slots=slots)
            for period in clear_periods(
                under(p, mechanism, cost_per_kwh, max_contracts=most) for p in periods
            ):
                assert period.clearing.contracts
                found.update(repr(outcome_of(period)).encode())
                for array in (period.clearing.schedule.p2p_wh, *period.clearing.witness.values()):
                    found.update(array.tobytes())
    return found.hexdigest()


def in_another_process(code, **environment):
    command = [sys.executable, "-c", f"from {__name__} import *; {code}"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture(scope="module")
def here():
    return digest()


@pytest.mark.parametrize(
    "environment",
    [{"NUMBA_NUM_THREADS": "1"}, {"NUMBA_NUM_THREADS": "2"}, {"NUMBA_CPU_NAME": "generic"}],
    ids=["1 thread", "2 threads", "generic CPU"],
)
def test_results_are_the_same_bytes(here, environment):
    assert in_another_process("print(digest())", **environment) == here


def test_a_later_run_compiles_nothing(here):
    code = "from numba.core import event\nwith event.install_recorder('numba:compile') as seen: digest()"
    assert in_another_process(f"{code}\nprint(len(seen.buffer))") == "0"
