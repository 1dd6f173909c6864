"""An output folder holds the old results or the new, and a deployment never loses its evidence."""

import json
from pathlib import Path

import pytest

from tallywatt.inputs.starter import write_starter
from tests.support import invoke


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("moves", [1, 5, 8])
def test_ctrl_c_while_files_are_replaced_leaves_the_old_ones(tmp_path, monkeypatch, moves):
    command = ("clear", write_starter(tmp_path / "my"), "--out", out := tmp_path / "out")
    invoke(*command, "--to", "2024-06-03")
    before, replace, made = contents(out), Path.replace, []

    def interrupted(source, target):
        replace(source, target)
        made.extend({source.parent, target.parent} & {out})
        if len(made) == moves:
            made.append(None)
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    invoke(*command, expect=1)
    assert contents(out) == before


def test_a_deployment_outlives_whatever_happens_to_its_summary(street):
    street.settle(last=1)
    path = street.out / "summary.json"
    summary = json.loads(path.read_text())
    path.write_text(json.dumps(summary | {"files": [*summary["files"], "evidence", "deployment.json"]}))
    assert "deployed community" in invoke("clear", street.toml, "--out", street.out, expect=2)
    street.settle(last=1)
    path.unlink()
    street.settle(last=2)
    assert street.audit().is_full and street.audit().ok


@pytest.mark.parametrize(
    ("command", "kwh", "message"), [("clear", 40_000, "too much to bill exactly"), ("settle", 900, "limit")]
)
def test_amounts_that_would_overflow_are_refused(street, command, kwh, message):
    starts = [f"2024-06-03T{slot // 2:02}:{slot % 2 * 30:02}+01:00" for slot in range(48)]
    lines = (f"Home 0{home},{start},{kwh},0" for home in range(1, 7) for start in starts)
    (street.source / "readings.csv").write_text("\n".join(["member,start,demand_kwh,generation_kwh", *lines]))
    street.toml.write_text(street.toml.read_text().replace("[[readings]]", "[[readings]]\nmax_kw = 100000"))
    place = (street.out, "--rpc", street.rpc) if command == "settle" else (street.source / "out",)
    assert message in invoke(command, street.toml, "--set", "tariff.import=9999", "--out", *place, expect=2)
