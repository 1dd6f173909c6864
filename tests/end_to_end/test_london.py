"""200 real homes, through the real commands."""

import json
import shutil

import pandas as pd
import pytest

from tests.nodes import Devnet
from tests.street import assert_balances_match_bills, millionths, rows
from tests.support import LONDON, invoke, needs_data, tallywatt

pytestmark = [needs_data, pytest.mark.slow]


def test_a_life_on_anvil(tmp_path):
    source = shutil.copytree(LONDON, tmp_path / "london", copy_function=shutil.copyfile)
    source.chmod(0o755)
    readings = pd.read_csv(source / "demand.csv.gz", index_col=0).loc["2013-06-01":"2013-06-08"]
    readings.to_csv(source / "demand.csv.gz")
    out = tmp_path / "deployment"
    with Devnet(tmp_path / "state") as devnet:
        common = (source / "mixed.toml", "--out", out, "--rpc", devnet.url)
        invoke("deploy", *common)
        invoke("settle", *common, "--to", "2013-06-03")
        assert devnet.stop() == 0
        devnet.start()
        invoke("settle", *common, "--to", "2013-06-06")
        before = rows(out / "bills.csv")
        readings.loc["2013-06-02T18:00Z", "MAC000002"] += 1
        readings.to_csv(source / "demand.csv.gz")
        assert "1 correction" in invoke(
            "settle", *common, "--from", "2013-06-02", "--to", "2013-06-02", "--correct"
        )
        changed = [
            new
            for old, new in zip(before, rows(out / "bills.csv"), strict=True)
            if old["bill"] != new["bill"]
        ]
        assert {row["period"] for row in changed} == {"2013-06-02"}
        assert changed[0]["member"] == "MAC000002"
        assert_balances_match_bills(out)

        summary = json.loads((out / "summary.json").read_text())
        assert max(summary["gas_per_period"][3:]) <= 4000 * 200
        member = ("--member", "MAC000002", "--deployment", out, "--rpc", devnet.url)
        withdrawn = invoke("withdraw", "--all", *member).split()[1]
        assert millionths(withdrawn) == millionths(rows(out / "balances.csv")[1]["balance"]) > 0

        (clean := tmp_path / "clean").mkdir()
        public = tallywatt("audit", "--rpc", devnet.url, "--contract", summary["contract"], cwd=clean)
        assert (
            "Public audit ok: the signatures, order and sums of 7 results, and 201 balances" in public.stdout
        )
        assert "Full audit ok" in invoke("audit", out, "--rpc", devnet.url)


def test_june_on_the_embedded_chain(tmp_path):
    invoke("run", LONDON / "mixed.toml", "--from", "2013-06-01", "--to", "2013-06-30", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["audit"], len(summary["gas_per_period"]), len(rows(tmp_path / "bills.csv"))) == (
        "ok",
        30,
        6000,
    )
    assert (summary["alone_total"], summary["bill_total"]) == pytest.approx((3558.93, 1864.36), rel=1e-3)
    assert max(summary["gas_per_period"]) <= 4000 * 200
    assert_balances_match_bills(tmp_path)
