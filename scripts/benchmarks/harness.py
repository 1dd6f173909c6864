"""What the benchmarks share: a devnet of their own, and commands timed in a fresh process."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

TALLYWATT = (sys.executable, "-m", "tallywatt")


@contextmanager
def devnet(state: str | None = None) -> Iterator[str]:
    """The address of a new anvil on loopback. It leaves its state in the folder `state`, if one is given."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    with tempfile.TemporaryDirectory() as scratch:
        command = [*TALLYWATT, "devnet", "--port", str(port), "--state", state or scratch]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            try:
                if process.stdout is None or not process.stdout.readline():
                    sys.exit("The devnet did not start.")
                yield f"http://127.0.0.1:{port}"
            finally:
                process.terminate()


def measure(label: str, *command: str | Path) -> tuple[float, float]:
    """Print a command's wall time, CPU time and peak memory, and return the two times."""
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        wall, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
        if status:
            output.seek(0)
            sys.exit(f"{label} failed:\n{output.read()}")
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{label:<44}{wall:7.2f} s wall{cpu:7.2f} s CPU{peak_mb:8.0f} MB", flush=True)
    return wall, cpu
