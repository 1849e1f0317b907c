"""Starting a whole run on this machine."""

import asyncio
import contextlib
from collections.abc import Callable

from ...algorithms.registry import AUTO
from ...archipelago.plan import Description, Plan
from ...archipelago.run_state import Checkpoint
from ...errors import IslandsError
from ...evaluation.pool import evaluators_for_one
from ...monitor.monitor import Watch
from ...problem.objective import Builtin
from ...results.result import Result
from ...storage.checkpoints import Keeper, Keeping
from ..coordinator.server import Coordinator
from ..coordinator.state import Director
from ..node.member import Posting
from ..node.node import Node
from ..settings import NetworkSettings
from ..transport.addresses import Listen, endpoint
from ..transport.keys import Keys
from ..transport.sockets import Security, Sockets
from .supervisor import Crew, make_jobs

_FREE_PORT = Listen(endpoint("127.0.0.1", None))
_EXIT_SECONDS = 3.0
_TIED_TO_PARENT = NetworkSettings(patience=1e300)
"""Local nodes end with their parent, so they need never give up on it."""


def open_books(
    description: Description,
    saved: Checkpoint | None,
    keeping: Keeping | None,
    watch: Watch,
    network: NetworkSettings | None = None,
) -> Director:
    director = Director(description, saved, network)
    if keeping is not None:
        watch.keeper = Keeper(keeping, director)
        watch.keeper.look()
        director.evaluated = [] if keeping.source.log_evaluations else None
    return director


async def serve(coordinator: Coordinator, supervise: Callable[[], None] = lambda: None) -> None:
    """Run the coordinator, and save what it knows even if it is cancelled."""
    try:
        await coordinator.run(supervise)
    except BaseException:
        if coordinator.director is not None:
            with contextlib.suppress(IslandsError):
                coordinator.result()
        raise


async def run_on_workers(
    plan: Plan, workers: int, saved: Checkpoint | None, keeping: Keeping | None, watch: Watch
) -> Result:
    """The coordinator here, and the nodes in processes of their own, with a secret that only they know."""
    security = Security(Keys.fresh())
    listen = dict.fromkeys(range(plan.description.graph.islands), _FREE_PORT)
    jobs = make_jobs(plan, Posting("", listen, _TIED_TO_PARENT), workers, security, _gains_from_pooling(plan))
    with Sockets(security) as sockets:
        director = open_books(plan.description, saved, keeping, watch)
        coordinator = Coordinator(sockets, _FREE_PORT, director, watch)

        def supervise() -> None:
            if director.reason is None:
                crew.kill({seat.name for seat in director.roster.seats.values() if seat.presence == "missing"})
            crew.look(revive_all=director.reason is None and not watch.interrupted())
            if crew.error is not None:
                director.stop("failed", crew.error)

        with Crew([job.sent_to(coordinator.endpoint) for job in jobs], director.lose) as crew:
            await serve(coordinator, supervise)
            await crew.finish(_EXIT_SECONDS)
    return coordinator.result()


def _gains_from_pooling(plan: Plan) -> bool:
    """In a pool, the island of `auto` that makes progress gets most workers. Test functions are too cheap for one."""
    uses_auto = any(island.algorithm == AUTO for island in plan.description.islands)
    return uses_auto and not isinstance(plan.problem.objective, Builtin)


async def run_in_loop(plan: Plan, saved: Checkpoint | None, keeping: Keeping | None, watch: Watch) -> Result:
    """The whole run as tasks of the running event loop, over inproc."""
    with Sockets() as sockets, contextlib.closing(evaluators_for_one(plan.problem, False)) as evaluators:
        director = open_books(plan.description, saved, keeping, watch)
        coordinator = Coordinator(sockets, Listen("inproc://coordinator"), director, watch)
        listen = dict.fromkeys(range(plan.description.graph.islands), Listen("inproc://islands"))
        posting = Posting(coordinator.endpoint, listen, _TIED_TO_PARENT)
        node = asyncio.create_task(Node(sockets, plan, posting, evaluators).run())

        def supervise() -> None:
            if node.done() and not director.started:
                node.result()

        try:
            await serve(coordinator, supervise)
        finally:
            node.cancel()
            await asyncio.gather(node, return_exceptions=True)
    return coordinator.result()
