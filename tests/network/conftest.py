import asyncio

import pytest

from islands.config.file import read_plan
from islands.evaluation.inline import InlineWorker
from islands.network.coordinator.server import Coordinator
from islands.network.coordinator.state import CoordinatorState
from islands.network.node.member import MemberOptions
from islands.network.node.node import Node
from islands.network.transport.addresses import Listen
from islands.network.transport.sockets import Sockets


@pytest.fixture
def sockets():
    with Sockets() as sockets:
        yield sockets


@pytest.fixture
def plan_of(write):
    def plan_of(text="", problem='objective = "rastrigin"\ndimension = 4', **overrides):
        if "[algorithm]" not in text:
            text += '\n[algorithm]\nname = "gsa"'
        return read_plan(write("run.toml", f"seed = 3\n[problem]\n{problem}\n{text}"), **overrides)[0]

    return plan_of


@pytest.fixture
def network(sockets):
    """A coordinator and one node per island, as tasks that meet over inproc."""

    class Network:
        def __init__(self, plan, described=True, workers=None):
            self.plan = plan
            state = (
                CoordinatorState(plan.description) if described else lambda hello: CoordinatorState(hello.description)
            )
            self.coordinator = Coordinator(sockets, Listen("inproc://coordinator"), state)
            self.nodes = [self.node(island, workers=workers) for island in range(plan.description.graph.islands)]

        def node(self, island, plan=None, address=None, workers=None):
            plan = plan or self.plan
            listen = {island: Listen(address or f"inproc://island-{island}")}
            options = MemberOptions("inproc://coordinator", listen)
            return Node(sockets, plan, options, workers or InlineWorker(plan.problem))

        async def run(self, look=lambda: None):
            await asyncio.gather(self.coordinator.run(look), *(node.run() for node in self.nodes))
            return self.coordinator.result()

    return Network
