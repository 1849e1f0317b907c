"""An event loop that cannot watch descriptors, as Windows' default one."""

import asyncio

import pytest

import islands


class LoopWithoutReaders(asyncio.SelectorEventLoop):
    """Lacks what the proactor loop lacks."""

    add_reader = asyncio.AbstractEventLoop.add_reader
    remove_reader = asyncio.AbstractEventLoop.remove_reader


@pytest.mark.parametrize("timeout", [None, 60], ids=["in the loop", "in a worker process"])
def test_minimize_async_needs_no_add_reader(timeout):
    problem = (lambda x: float(x @ x), [(-1, 2)] * 2)
    options = {"max_evals": 200, "seed": 1, "sync": True, "algorithm": "de", "n_islands": 2}
    with asyncio.Runner(loop_factory=LoopWithoutReaders) as runner:
        result = runner.run(islands.minimize_async(*problem, timeout=timeout, **options))
    assert (result.nfev, result.fun) == (200, islands.minimize(*problem, **options).fun)
