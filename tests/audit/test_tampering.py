"""One thing is altered in an honest run's files, and the audit has to name it."""

import json
import shutil

import pytest

from tallywatt.chain.abi import interface
from tallywatt.chain.record import ChainRecord
from tallywatt.inputs.community import load_community
from tallywatt.inputs.starter import write_starter
from tallywatt.jobs.auditing import audit_community
from tallywatt.jobs.trial import run_community
from tests.street import day, rewrite
from tests.support import invoke

PERIOD = "2024-06-04"


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("honest")
    run_community(load_community(write_starter(folder), mechanism="central", last_day=day(3)), folder / "out")
    return folder / "out"


@pytest.fixture
def out(honest, tmp_path):
    return shutil.copytree(honest, tmp_path / "out")


def edit_json(path, edit):
    document = json.loads(path.read_text())
    edit(document)
    path.write_text(json.dumps(document))


def findings_after(out, edit):
    edit_json(next((out / "evidence").glob(f"{PERIOD}*")), edit)
    return audit_community(out).findings


def add_one(values, index):
    values[index] += 1


def flip(text, position):
    return text[:position] + ("0" if text[position] != "0" else "1") + text[position + 1 :]


def test_the_honest_run_passes(out):
    assert "Full audit ok" in invoke("audit", out)


def test_a_reading(out):
    first, *_ = findings_after(out, lambda d: add_one(d["readings"][2]["demand_wh"], 17))
    assert (first.period, first.member, first.field) == (PERIOD, "Home 03", "readings in the evidence")
    assert "Home 03" in invoke("audit", out, expect=1)


def test_a_reading_whose_leaf_was_redone_to_match(out):
    from tallywatt.evidence.file import Evidence

    findings_after(out, lambda d: add_one(d["readings"][2]["demand_wh"], 17))
    path = next((out / "evidence").glob(f"{PERIOD}*"))
    evidence = Evidence.read(path)
    evidence.readings_hashes = evidence.claim.readings_hashes
    evidence.write(path)
    assert [finding.field for finding in audit_community(out).findings] == [
        "readings_root of the inputs in the evidence"
    ]


def test_a_tariff(out):
    (finding,) = findings_after(out, lambda d: add_one(d["import_price"], 3))
    assert (finding.period, finding.field) == (PERIOD, "tariffs_hash of the inputs in the evidence")


def test_a_bill(out):
    (finding,) = findings_after(out, lambda d: add_one(d["outcome"]["money"]["bill"], 1))
    assert (finding.period, finding.member, finding.field) == (PERIOD, "Home 02", "bill in the evidence")
    assert round((float(finding.found) - float(finding.expected)) * 1e6) == 1


def test_a_split(out):
    (finding,) = findings_after(out, lambda d: add_one(d["outcome"]["contracts"][1], 3))
    assert (finding.period, finding.field) == (PERIOD, "share_a of contract 2 in the evidence")
    assert finding.member.count("Home") == 2


def test_the_order_of_contracts(out):
    (finding,) = findings_after(
        out, lambda d: d["outcome"]["contracts"].insert(0, d["outcome"]["contracts"].pop(1))
    )
    assert (finding.period, finding.field) == (PERIOD, "contract order in the evidence, at contract 1")


@pytest.mark.parametrize(
    ("key", "role"), [("oracle_signatures", "oracle"), ("meter_signatures", "meter authority")]
)
def test_a_signature(out, key, role):
    (finding,) = findings_after(out, lambda d: d[key].append(flip(d[key].pop(), 70)))
    assert (finding.period, finding.field) == (PERIOD, f"{role}'s signature in the evidence")


def test_an_opening_charge(out):
    first, *_ = findings_after(out, lambda d: add_one(d["readings"][0]["opening"], 0))
    assert (first.period, first.member, first.field) == (PERIOD, "Home 01", "opening charge_mwh")


@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("{")])
def test_missing_evidence(out, damage):
    damage(next((out / "evidence").glob(f"{PERIOD}*")))
    (finding,) = audit_community(out).findings
    assert (finding.period, finding.field) == (PERIOD, "evidence")


def test_a_bill_in_the_csv_file(out):
    rewrite(out / "bills.csv", lambda rows: [*rows[:7], rows[7] | {"bill": "9.000000"}, *rows[8:]])
    (finding,) = audit_community(out).findings
    assert (finding.period, finding.member, finding.field, finding.found) == (
        PERIOD,
        "Home 02",
        "bill in bills.csv",
        "9.000000",
    )


@pytest.mark.parametrize(
    ("key", "member", "field"), [("money", "account 3", "balance"), ("coins", "account 3", "coins")]
)
def test_a_balance_on_the_chain(out, key, member, field):
    edit_json(out / "history.json", lambda d: add_one(d["holdings"][key], 3))
    (finding,) = audit_community(out, public_only=True).findings
    assert (finding.member, finding.field) == (member, field)


def test_missing_tokens(out):
    edit_json(
        out / "history.json", lambda d: d["holdings"].update(tokens_held=d["holdings"]["tokens_held"] - 1)
    )
    assert [finding.field for finding in audit_community(out, public_only=True).findings] == ["tokens held"]


@pytest.mark.parametrize(
    ("part", "field"),
    [
        (lambda p: p.body.payments, "hash of the payments"),
        (lambda p: p.body.contracts, "hash of the contracts"),
        (lambda p: p.oracle_signatures[0], "valid oracle signatures"),
        (lambda p: p.meter_signature, "meter authority's signature"),
    ],
)
def test_a_log(out, part, field):
    original = part(ChainRecord.read(out).history.queue[1]).hex()
    path = out / "history.json"
    path.write_text(path.read_text().replace(original, flip(original, 15)))
    assert (PERIOD, field) in [(f.period, f.field) for f in audit_community(out, public_only=True).findings]


def test_a_node_that_dropped_a_log(out):
    (topic,) = (t for t, entry in interface("Settlement").events.items() if entry["name"] == "Finalised")
    assert ChainRecord.read(out).logs[-1].topics[0] == topic
    edit_json(out / "history.json", lambda d: d["logs"].pop())
    assert "number of final proposals" in [
        finding.field for finding in audit_community(out, public_only=True).findings
    ]
