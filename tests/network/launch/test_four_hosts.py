"""The commands on four hosts in network namespaces, with faults."""

import time

import pytest

HOSTS = range(4)
COORDINATOR = ("coordinator", "--topology", "run.toml", "--run-dir", "kept", "--json")
NODE = ("node", "--topology", "run.toml", "--workers", 1)


@pytest.fixture
def begin(network, run):
    def begin(options=None, hasty=False, missing_after=None, budget=run.budget, **settings):
        run.write(settings, budget=budget)
        coordinator, nodes = network.cli(0, *COORDINATOR, hasty=hasty, missing_after=missing_after), []
        for host in HOSTS:
            # Unlisted hosts come as the pods of an indexed Job, so that the run starts with all four.
            pod = {} if "hosts" in settings else {"JOB_COMPLETION_INDEX": str(host), "ISLANDS_NODES": "4"}
            nodes.append(network.cli(host, *NODE, *(options or {}).get(host, ()), **pod))
        run.wait_for_calls(HOSTS)
        return coordinator, nodes

    return begin


def assert_exact(result, run):
    """Island i ran on host i, and every call was reported."""
    assert [island["nfev"] for island in result["islands"]] == [run.calls(host) for host in HOSTS]
    assert result["nfev"] == run.budget
    assert_traded(result)


def assert_traded(result):
    assert all((island["id"] - 1) % 4 in island["heard_from"] for island in result["islands"])


def test_a_killed_coordinator_and_then_a_killed_node_are_started_again(network, run, begin, all_gone):
    """The hosts are known by name, and one of them is behind a forwarded port."""
    network.filter(1, "tcp dport 9000 counter redirect to :7500", "prerouting", "nat")
    forwarded = {1: ("--bind", "0.0.0.0:7500", "--advertise", "host1:9000")}
    # Without a coordinator, a node has only its allowance to spend, which grows with the budget.
    coordinator, nodes = begin(forwarded, coordinator="host0:7400", hosts=network.names, budget=4000)
    coordinator.process.kill()
    coordinator.process.wait()
    run.wait_for_calls(HOSTS, more=3)
    coordinator = network.cli(0, "resume", "kept", "--json")
    coordinator.wait_for("carrying on")
    family = nodes[2].family()
    nodes[2].process.kill()
    assert all_gone(family)
    nodes[2] = network.cli(2, *NODE)
    coordinator.wait_for("joined")
    result = run.finish(coordinator, nodes)
    assert_traded(result)
    assert all(result["islands"][host]["nfev"] == run.calls(host) for host in (0, 1, 3)) and network.matched(1)
    assert result["unreported"] <= run.budget // 20 and not any(island["missing"] for island in result["islands"])


def test_a_short_and_a_long_partition_heal(network, run, begin, until):
    coordinator, nodes = begin(coordinator=f"{network.ipv4[0]}:7400", hosts=network.ipv4, hasty=True)
    network.cut_off(1)
    until(lambda: network.matched(1) >= 3)
    network.heal()
    network.cut_off(3)
    coordinator.wait_for("went missing")
    assert "island 3 " in coordinator.err.splitlines()[-1]
    run.wait_for_calls([0, 1, 2])
    before = run.received()
    network.heal()
    coordinator.wait_for("came back")
    until(lambda: all(now > then for now, then in zip(run.received(), before, strict=True)))
    assert_exact(result := run.finish(coordinator, nodes), run)
    assert coordinator.err.count("went missing") == 1 and not result["dropped_messages"]


def test_unlisted_hosts_take_over_from_a_killed_node_and_one_that_is_cut_off(network, run, begin, until):
    coordinator, nodes = begin(coordinator="host0:7400", hasty=True, missing_after=4)
    # The node beside the coordinator must not have told the others a loopback address.
    network.filter(0, 'iifname "eth0" tcp dport != 7400 ct direction original counter')
    until(lambda: network.matched(0))
    network.heal()
    nodes.pop(2).process.kill()
    network.cut_off(3)
    for _ in range(2):
        coordinator.wait_for("went missing")
        coordinator.err = coordinator.err.replace("went missing", "is missing")
    network.heal()
    coordinator.wait_for("came back")
    run.wait_for_calls([0, 1, 3])
    result = run.finish(coordinator, nodes)
    assert_traded(result)
    assert 0 < result["unreported"] <= run.budget // 20 and not any(island["missing"] for island in result["islands"])


def test_a_fifth_of_all_packets_is_lost_over_ipv6(network, run, begin, until):
    for host in HOSTS:
        network.filter(host, 'iifname "eth0" numgen inc mod 5 == 4 counter drop')
    coordinator, nodes = begin(coordinator=f"[{network.ipv6[0]}]:7400", hasty=True, budget=1200)
    until(lambda: all(run.received()))
    result = run.finish(coordinator, nodes)
    assert result["nfev"] == run.calls() == run.budget and all(network.matched(host) for host in HOSTS)
    assert_traded(result)


def test_a_wrong_or_absent_secret_ends_the_node_and_not_the_run(network, run):
    run.write({"coordinator": "host0:7400", "start_after": 0.1}, objective="sphere", budget=600)
    guarded = network.cli(0, *COORDINATOR)
    unguarded = network.cli(1, "coordinator", "--coordinator", "host1:7400", "--insecure", secret="")
    guarded.wait_for("listening"), unguarded.wait_for("listening")
    began = time.monotonic()
    strangers = [
        (network.cli(1, *NODE, secret="a secret, but not the run's"), "secret is wrong"),
        (network.cli(2, *NODE, "--insecure", secret=""), "needs a secret"),
        (network.cli(3, *NODE, "--coordinator", "host1:7400"), "it uses none"),
    ]
    for stranger, message in strangers:
        assert message in stranger.finish(2).err
    assert time.monotonic() - began < 20
    network.cli(3, *NODE).finish()
    assert f'"nfev": {run.budget}' in guarded.finish().out


def test_listening_beyond_loopback_needs_a_secret(network, run):
    run.write({"coordinator": f"{network.ipv4[0]}:7400"}, objective="sphere")
    for program in (network.cli(0, *COORDINATOR, secret=""), network.cli(1, *NODE, secret="")):
        assert all(word in program.finish(2).err for word in ("refusing to listen", "keygen", "--insecure"))
