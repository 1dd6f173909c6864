"""Time the commands as a user runs them: the whole span of a community under sdr, in daily periods."""

import argparse
import tempfile
from pathlib import Path

from harness import TALLYWATT, devnet, measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("community", type=Path)
    parser.add_argument("--no-chain", action="store_true", help="stop before deploying on anvil")
    arguments = parser.parse_args()
    community = (arguments.community, "--mechanism", "sdr", "--period", "day")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        measure("--help", *TALLYWATT, "--help")
        measure("demo", *TALLYWATT, "demo", "--out", scratch / "demo")
        measure("clear", *TALLYWATT, "clear", *community, "--out", scratch / "cleared")
        if arguments.no_chain:
            return
        with devnet() as rpc:
            place = (scratch / "deployment", "--rpc", rpc)
            measure("deploy", *TALLYWATT, "deploy", *community, "--out", *place)
            settling, _ = measure("settle", *TALLYWATT, "settle", *community, "--out", *place)
            auditing, _ = measure("audit, public and full", *TALLYWATT, "audit", *place)
            print(f"settled and audited in {settling + auditing:.0f} s")
            measure("settle again, with nothing new", *TALLYWATT, "settle", *community, "--out", *place)
            measure("report", *TALLYWATT, "report", "--no-audit", *place)


if __name__ == "__main__":
    main()
