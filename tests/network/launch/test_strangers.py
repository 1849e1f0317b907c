"""Secrets, and peers that must not get in, on loopback."""

import os
import stat

import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

from islands.errors import InputError
from islands.network.transport.addresses import Listen
from islands.network.transport.keys import Keys, read_keys, write_secret
from islands.network.transport.sockets import MAX_FRAME_BYTES, Security, Sockets

REJECTED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
) | zmq.EVENT_DISCONNECTED


def test_a_secret_is_private_new_and_never_overwritten(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    write_secret(first), write_secret(second)
    text = first.read_text()
    assert stat.S_IMODE(first.stat().st_mode) == 0o600 and len(text) > 40 and text != second.read_text()
    with pytest.raises(InputError, match="does not exist yet"):
        write_secret(first)
    assert first.read_text() == text


def test_the_file_goes_before_the_variable_which_is_taken_out(write, monkeypatch, caplog):
    assert read_keys(None) is None
    monkeypatch.setenv("ISLANDS_SECRET", "one")
    assert read_keys(None) == Keys.from_secret("one") and "guessed" in caplog.text
    monkeypatch.setenv("ISLANDS_SECRET", "one")
    (file := write("secret", "two\r\n")).chmod(0o644)
    assert read_keys(file) == Keys.from_secret("two") and "chmod 600" in caplog.text
    assert "ISLANDS_SECRET" not in os.environ


def test_an_empty_or_absent_file_is_no_way_to_run_without_a_secret(write, tmp_path):
    for file in (write("empty", "\n"), tmp_path / "absent"):
        with pytest.raises(InputError, match="islands keygen"):
            read_keys(file)


@pytest.mark.parametrize("stranger", ["not on the allow-list", "no CURVE", "oversized"])
def test_a_strangers_message_never_arrives(stranger):
    keys = Keys.fresh()
    theirs = {"not on the allow-list": Keys(keys.server, Keys.fresh().client), "no CURVE": None, "oversized": keys}
    with Sockets(Security(keys)) as ours, Sockets(Security(theirs[stranger])) as others:
        listener = ours.open(zmq.PULL, rcvtimeo=30_000)
        address = ours.bind(listener, Listen("tcp://127.0.0.1:*"), "")
        caller = others.open(zmq.PUSH, reconnect_ivl=-1)
        monitor = caller.get_monitor_socket(REJECTED)
        others.connect(caller, address)
        caller.send(bytes(MAX_FRAME_BYTES + 1 if stranger == "oversized" else 1))
        assert monitor.poll(30_000) and recv_monitor_message(monitor)["event"] & REJECTED
        caller.disable_monitor()
        member = ours.open(zmq.PUSH)
        ours.connect(member, address)
        member.send(b"a member")
        assert listener.recv() == b"a member" and not listener.poll(0)
        for opened in (monitor, caller, member, listener):
            opened.close()


def test_the_secret_is_in_no_command_line_child_log_or_run_folder(cli, run, ports, tmp_path):
    keygen = cli("keygen").finish()
    secret = (tmp_path / "islands.secret").read_text().strip()
    run.write({"coordinator": f"localhost:{ports}", "start_after": 0.1}, islands=2, budget=600)
    coordinator = cli("coordinator", "--topology", "run.toml", "--secret-file", "islands.secret", "--json")
    node = cli("node", "--topology", "run.toml", "--workers", 1, env=os.environ | {"ISLANDS_SECRET": secret})
    run.wait_for_calls(["."], more=1)
    shown = [repr((child.cmdline(), child.environ())) for child in node.family()]
    assert len(shown) == 2
    run.finish(coordinator, [node])
    shown += [program.out + program.err for program in (keygen, coordinator, node)]
    files = [path.read_bytes() for path in (tmp_path / "islands-runs").rglob("*") if path.is_file()]
    keys, everything = Keys.from_secret(secret), b"".join(files) + "".join(shown).encode()
    assert files and not any(hidden in everything for hidden in (secret.encode(), keys.server, keys.client))
