"""Whatever is killed, and whenever, a rerun ends where an undisturbed run does."""

import multiprocessing
import os
import signal
import subprocess
import sys

import pytest

from tallywatt.errors import ChainError
from tests.nodes import Devnet, Relay
from tests.street import Street, rewrite, rows

pytestmark = pytest.mark.slow

DAYS = 2


def small_street(folder, rpc, mechanism="sdr"):
    street = Street(folder, rpc, mechanism)
    rewrite(street.source / "members.csv", lambda members: members[:3])
    return street


def deploy_and_settle(street):
    street.deploy().settle(last=DAYS)


def ending(street):
    record = street.audit()
    assert record.findings == ()
    holdings = record.record.holdings
    return (
        rows(street.out / "balances.csv"),
        rows(street.out / "bills.csv"),
        holdings.reserve,
        holdings.proposals,
    )


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, anvil):
    street = small_street(tmp_path_factory.mktemp("undisturbed"), anvil)
    deploy_and_settle(street)
    return ending(street)


def test_the_oracle_is_killed_before_and_after_every_transaction(tmp_path, anvil, undisturbed):
    """Each run dies at its first transaction: in turn just before the node has it, and just after."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    street, kills = small_street(tmp_path, anvil), []

    def kill(method, params, forward):
        # Until the deployment file is written, a rerun starts from the first contract again.
        if method != "eth_sendRawTransaction" or (kills and not (street.out / "deployment.json").exists()):
            return forward()
        if len(kills) % 2:
            forward()
        kills.append(len(list(street.out.glob("evidence/*.json"))))
        os.kill(process.pid, signal.SIGKILL)
        return None

    with Relay(anvil, kill) as relay:
        street.rpc = relay.url
        for _ in range(100):
            process = context.Process(target=deploy_and_settle, args=(street,))
            process.start()
            process.join()
            if process.exitcode != -signal.SIGKILL:
                break
    street.rpc = anvil
    assert process.exitcode == 0
    assert len(kills) >= 30
    assert set(kills) == {0, 1, 2}
    assert ending(street) == undisturbed
    assert len(list(street.out.glob("evidence/*.json"))) == DAYS


@pytest.mark.parametrize("saved", [True, False])
def test_anvil_is_killed_in_the_middle_of_settling(tmp_path, undisturbed, saved):
    with Devnet(tmp_path / "state") as devnet:
        street = small_street(tmp_path, devnet.url).deploy()
        if saved:
            assert devnet.stop() == 0
            devnet.start()

        def kill_at_the_window(method, params, forward):
            if method == "evm_increaseTime" and devnet.process.poll() is None:
                assert devnet.kill_anvil() == 1
            return forward() if devnet.process.poll() is None else None

        with (
            Relay(devnet.url, kill_at_the_window) as relay,
            pytest.raises(ChainError, match="does not answer"),
        ):
            street.settle(last=DAYS, rpc=relay.url)
        evidence = sorted(street.out.glob("evidence/*.json"))
        (devnet.state / "dump.part").write_text('{"block":{"number":"0x1","benef')
        devnet.start()
        if not saved:
            with pytest.raises(ChainError, match="run `tallywatt deploy` again"):
                street.settle(last=DAYS)
        deploy_and_settle(street)
        assert ending(street) == undisturbed
        assert sorted(street.out.glob("evidence/*.json")) == evidence != []


@pytest.mark.parametrize("same_folder", [True, False])
def test_two_settlers_at_once(tmp_path, anvil, undisturbed, same_folder):
    street = small_street(tmp_path, anvil).deploy()
    folders = [street.out, street.out if same_folder else tmp_path / "second"]
    folders[1].mkdir(exist_ok=True)
    (folders[1] / "deployment.json").write_bytes((street.out / "deployment.json").read_bytes())
    command = [
        sys.executable,
        "-m",
        "tallywatt",
        "settle",
        street.toml,
        "--to",
        "2024-06-04",
        "--rpc",
        anvil,
        "--out",
    ]
    processes = [
        subprocess.Popen([*command, folder], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        for folder in folders
    ]
    errors = [process.communicate()[1] for process in processes]
    assert not any("Traceback" in error for error in errors)
    codes = [process.returncode for process in processes]
    if same_folder:
        assert codes == [0, 0], errors
    else:
        # The one that lost the race has no evidence for the winner's periods, and says so.
        assert sorted(codes) == [0, 2], errors
        assert "Copy its file here" in errors[codes.index(2)]
        street.out = folders[codes.index(0)]
    assert ending(street) == undisturbed
