"""Hosts in network namespaces, and a run that stays open until the test lets it go."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import pytest

HOSTS = 4
BUDGET = 2400
"""It keeps four nodes crawling for a minute."""
MODEL = """
import os, pathlib, time

HERE = pathlib.Path(__file__).parent
MARK = os.environ.get("MARK", ".")
CALLS = os.open(HERE / "calls", os.O_WRONLY | os.O_APPEND | os.O_CREAT)

def loss(x):
    os.write(CALLS, MARK.encode())
    if not os.path.exists(f"{HERE}/go"):
        time.sleep(0.09)  # with slow calls, a silent node would be waited for much longer
    return float(((x - 1) ** 2).sum())
"""
HASTY = """
from islands.network.coordinator import membership
from islands.storage import checkpoints
from islands_cli.main import main

membership.MISSING_SECONDS = {missing_after} or membership.MISSING_SECONDS
membership._STALL_SECONDS = 0  # on a loaded machine, the calls can pass for slow ones
checkpoints._CHECKPOINT_SECONDS = 0.5
main()
"""


@pytest.fixture(autouse=True)
def no_launcher(monkeypatch):
    """The tests may themselves run under a scheduler."""
    for name in list(os.environ):
        if name.startswith(("SLURM_", "OMPI_COMM_", "PMI", "ISLANDS_", "JOB_", "PBS_", "LSB_")):
            monkeypatch.delenv(name)


@pytest.fixture
def require():
    def require(condition, what):
        if not condition:
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")

    return require


@pytest.fixture
def until():
    def until(condition):
        deadline = time.monotonic() + 60
        while not (found := condition()):
            assert time.monotonic() < deadline, "it did not happen in 60 s"
            time.sleep(0.05)
        return found

    return until


class Run:
    """A ring of islands whose objective crawls until `finish`, and marks each call with its host."""

    budget = BUDGET

    def __init__(self, folder, until):
        self.folder, self._until = folder, until
        (folder / "model.py").write_text(MODEL)
        (folder / "calls").touch()

    def write(self, network, islands=HOSTS, objective="model.py:loss", budget=BUDGET):
        self.budget = budget
        settings = "\n".join(f"{key} = {json.dumps(value)}" for key, value in network.items())
        (self.folder / "run.toml").write_text(
            f'seed = 1\n[problem]\nobjective = "{objective}"\ndimension = 3\nbounds = [-5, 5]\n'
            f'[algorithm]\nname = "gsa"\npopulation = 4\n[topology]\nshape = "ring"\nislands = {islands}\n'
            f"[migration]\ninterval = 1\n[stop]\nmax_evals = {budget}\n[network]\n{settings}"
        )

    def calls(self, mark=None):
        marks = (self.folder / "calls").read_text()
        return len(marks) if mark is None else marks.count(str(mark))

    def wait_for_calls(self, marks, more=10):
        before = {mark: self.calls(mark) for mark in marks}
        self._until(lambda: all(self.calls(mark) >= count + more for mark, count in before.items()))

    def received(self):
        """By each island, as last saved in the run folder "kept"."""
        return [island["received"] for island in json.loads((self.folder / "kept/result.json").read_text())["islands"]]

    def release(self):
        (self.folder / "go").touch()

    def finish(self, coordinator, nodes=()):
        self.release()
        result = json.loads(coordinator.finish().out)
        for node in nodes:
            node.finish()
        assert result["nfev"] <= self.calls() <= result["nfev"] + result["unreported"] == self.budget
        assert result["nfev"] == sum(island["nfev"] for island in result["islands"])
        assert result["fun"] == pytest.approx(sum((value - 1) ** 2 for value in result["x"]))
        return result


@pytest.fixture
def run(tmp_path, until):
    return Run(tmp_path, until)


def _call(*command, text=None):
    done = subprocess.run(command, input=text, text=True, capture_output=True)
    assert done.returncode == 0, f"{command}: {done.stderr}"
    return done.stdout


class Network:
    """Hosts on a bridge that has a namespace of its own. None has a route to anywhere else."""

    names = tuple(f"host{host}" for host in range(HOSTS))
    ipv4 = tuple(f"10.77.0.{host + 1}" for host in range(HOSTS))
    ipv6 = tuple(f"fd77::{host + 1}" for host in range(HOSTS))

    def __init__(self, folder, start_python):
        self._folder, self._start_python = folder, start_python
        self._switch = f"islands-{secrets.token_hex(4)}"
        self._spaces = [f"{self._switch}-{host}" for host in range(HOSTS)]
        self._made = []

    def build(self):
        for space in (self._switch, *self._spaces):
            _call("ip", "netns", "add", space)
            self._made.append(space)
        self._ip(self._switch, "link add name switch up type bridge")
        for host, space in enumerate(self._spaces):
            self._ip(
                self._switch,
                f"link add port{host} type veth peer name eth0 netns {space}",
                f"link set port{host} master switch up",
            )
            self._ip(
                space,
                "link set lo up",
                "link set eth0 up",
                f"address add {self.ipv4[host]}/24 dev eth0",
                f"address add {self.ipv6[host]}/64 dev eth0 nodad",
            )
            # As on Debian, a host's own name is a loopback address.
            lines = [f"{'127.0.1.1' if to == host else self.ipv4[to]} {self.names[to]}\n" for to in range(HOSTS)]
            (self._folder / f"hosts{host}").write_text("127.0.0.1 localhost\n" + "".join(lines))

    def remove(self):
        for space in self._made:
            _call("ip", "netns", "delete", space)

    def cli(
        self,
        host,
        *arguments,
        secret="the secret that all the hosts share",
        hasty=False,
        missing_after=None,
        **variables,
    ):
        """A `hasty` coordinator saves its result often, for tests that wait on it, and heeds `missing_after`."""
        program = ("-c", HASTY.format(missing_after=missing_after)) if hasty else ("-m", "islands_cli")
        environment = os.environ | {"MARK": str(host), "ISLANDS_SECRET": secret} | variables
        return self._start_python(*program, *arguments, env=environment, host=(self._spaces[host], f"hosts{host}"))

    def filter(self, host, rule, hook="input", kind="filter"):
        chain = f"chain {hook} {{ type {kind} hook {hook} priority 0; {rule}; }}"
        self._nft(host, "-f", "-", text=f"table inet faults {{\n{chain}\n}}\n")

    def cut_off(self, host):
        """The sender gets no error, as with a broken switch."""
        self.filter(host, 'iifname "eth0" counter drop')
        for other in set(range(HOSTS)) - {host}:
            self.filter(other, f"ip saddr {self.ipv4[host]} counter drop")

    def heal(self):
        for host in range(HOSTS):
            self._nft(host, "flush", "ruleset")

    def matched(self, host):
        """The packets that the host's rule has counted."""
        return int(self._nft(host, "list", "ruleset").split("counter packets")[1].split()[0])

    def _ip(self, space, *commands):
        _call("ip", "-n", space, "-batch", "-", text="\n".join(commands))

    def _nft(self, host, *arguments, text=None):
        return _call("ip", "netns", "exec", self._spaces[host], "nft", *arguments, text=text)


@pytest.fixture
def network(require, tmp_path, python):
    require(sys.platform == "linux" and os.geteuid() == 0, "root on Linux, to make network namespaces")
    require(shutil.which("ip") and shutil.which("nft"), "ip and nft, from iproute2 and nftables")
    probe = subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True)
    require(probe.returncode == 0, "the right to make namespaces")
    network = Network(tmp_path, python)
    try:
        network.build()
        yield network
    finally:
        network.remove()
