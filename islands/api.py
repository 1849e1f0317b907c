"""The functions that start a run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from .archipelago.plan import Plan
from .config.arguments import explaining_args, plan_from_arguments, read_same_values
from .config.file import find_file, read_plan
from .config.known import with_known
from .config.seeds import Seed, read_seed
from .errors import InputError, suggest
from .hints import AlgorithmLike, Bounds, Constraints, DaskClient, Function, KnownResults, Points, TopologyLike
from .monitor.callback import Callback, CallbackFunction
from .monitor.display import Display, progress_bar
from .monitor.monitor import Monitor
from .problem.fit import Loss
from .results.result import Result
from .runs.drive import RunOptions, count_workers, drive, drive_async, folder_path
from .storage.folder import Source, stored_islands


def minimize(
    fun: Function,
    bounds: Bounds,
    args: object = (),
    x0: Points | None = None,
    *,
    max_evals: float | None = None,
    max_time: float | str | None = None,
    target: float | None = None,
    algorithm: AlgorithmLike | Sequence[AlgorithmLike] = "auto",
    topology: TopologyLike | None = None,
    n_islands: int | None = None,
    workers: int = 1,
    sync: bool = False,
    seed: Seed = None,
    vectorized: bool = False,
    constraints: Constraints = (),
    equalities: Constraints = (),
    equality_tolerance: float = 1e-4,
    preconditions: Constraints = (),
    integrality: ArrayLike | None = None,
    objectives: int | Sequence[str] | None = None,
    maximize: bool | Sequence[bool] | Sequence[str] = False,
    noisy: bool = False,
    timeout: float | str | None = None,
    retries: int = 0,
    max_outage: float | str | None = None,
    fresh_folder: bool = False,
    keep_folders: Literal["best", "all", "none"] = "best",
    run_dir: str | Path | None = None,
    log_evaluations: bool = False,
    callback: CallbackFunction | None = None,
    progress: bool | None = None,
    cluster: DaskClient | None = None,
    known: KnownResults | None = None,
    same_values: bool = False,
) -> Result:
    """Find the minimum of `fun(x, *args)` within `bounds`.

    >>> import islands
    >>> result = islands.minimize(lambda x: (x[0] - 1) ** 2, [(-5, 5)], target=1e-4, seed=1)
    >>> result.success, round(float(result.x[0]), 1)
    (True, 1.0)

    Args:
        fun: The objective. It takes a point and returns one number, or a dict with that number as "value" and with
            "constraints", "equalities" or outputs of your own. A call that raises or gives NaN has failed, and the
            search goes on. For an external program, pass a `Command`.
        bounds: A (low, high) pair for each variable, or SciPy's `Bounds`. It may also be a dict from names to pairs,
            `Real`, `Integer`, `Choice` or fixed values. `fun` then gets a dict, and the result's `x` is one too.
        args: A tuple of further arguments of `fun`. Anything else, even a list, is passed as one argument.
        x0: One point, or several, to evaluate first. A pandas Series or DataFrame is read by its labels.
        max_evals: The budget: `fun` is never called more often. Without it and `max_time`, it is 10,000 per variable.
        max_time: The time limit, in seconds or as a text such as "90s" or "2h".
        target: Stop at a value this low. With no stop rule at all, the run also ends when it makes no more progress.
        algorithm: The name of an algorithm, its settings as in `islands.DE(population=40)`, or a list with one for
            each island. The default chooses for itself, and suits nearly every problem.
        topology: How islands, which are separate searches, are connected: the name of a shape, a list of directed
            edges, or a topology file, whose [problem] is ignored.
        n_islands: The number of islands. By default it suits the algorithm and the workers.
        workers: How many calls are made at once; -1 stands for one on each core. One worker runs in this process, and
            more run as processes of their own.
        sync: Give the same `x` and `nfev` on any number of workers. All then wait for the slowest call of a generation.
        seed: A whole number, or a NumPy generator to draw one from. It repeats a run that has one worker or `sync`.
        vectorized: `fun` takes an (m, n) array with one point in each row, and returns m values.
        constraints: Functions of `(x, *args)` that return one or more numbers, all at most 0 where `x` is feasible,
            or SciPy's constraint objects. A dict of them gives each a name.
        equalities: Functions like those, whose numbers must be 0.
        equality_tolerance: How far from 0 the numbers of an equality may be.
        preconditions: Cheap constraints that protect `fun`: it is never called where one is above 0.
        integrality: For each variable, whether it is a whole number, as in SciPy.
        objectives: The number of values that `fun` returns, or a list of their names, if there are several to trade
            off. The result's `front` then has the best compromises, and its `x` and `fun` are a balanced one.
        maximize: Look for the highest value; `target` is then a value to reach or exceed. With several objectives,
            give a list with True or False for each, or the names of those to maximise.
        noisy: The same point gives a different value each time. The best points are then evaluated repeatedly, and
            the result has their mean and its `standard_error`.
        timeout: The longest that one call may take, given like `max_time`. A longer call is ended and has failed.
        retries: How often a failed call is repeated before its point is given up. Every attempt uses the budget.
        max_outage: How long to wait if `fun` stops working even where it worked before; the run then fails. By
            default it is ten times as long as the run has lasted, but at least 30 s and at most 6 h.
        fresh_folder: Make each call in an empty working folder of its own.
        keep_folders: Which working folders stay in `run_dir`: that of the "best" call, those of "all", or "none".
        run_dir: Keep the run in this folder, or resume the one that is there. The budget counts the whole run.
        log_evaluations: Also write every point and its value to evaluations.csv in `run_dir`.
        callback: A function that gets the `Result` so far, once there is a valid point. It is called when the best
            point has improved, and about once a second between evaluations. If it returns True or raises
            `StopIteration`, the run ends. Any other exception ends and saves the run, and is raised.
        progress: Show a bar in a terminal or a notebook, and elsewhere an occasional line on standard error.
        cluster: A `dask.distributed.Client`, on whose workers the calls are to be made.
        known: Earlier results to start from, at no cost: (x, value) pairs, a table, a CSV file or a run folder.
        same_values: Resume the run in `run_dir` although the objective's code has changed, since its values have not.

    Ctrl-C ends the run and returns the best so far, with `reason` "interrupted".

    Raises:
        InputError: An argument cannot be used. It is also a `ValueError`.
        ObjectiveError: `fun` always fails, has stopped working, or returns something that is not a number.
    """
    with explaining_args(args):
        return drive(*_prepare(**locals()))


def least_squares(
    residuals: Function,
    bounds: Bounds,
    args: object = (),
    x0: Points | None = None,
    *,
    sigma: ArrayLike | None = None,
    loss: Loss = "linear",
    f_scale: float = 1.0,
    absolute_sigma: bool = False,
    data: ArrayLike | None = None,
    **options: object,
) -> Result:
    """Fit a model to data: find the `x` within `bounds` at which `residuals(x, *args)` has the least sum of squares.

    >>> import islands, numpy as np
    >>> t, y = np.array([0, 1, 2, 3, 4]), np.array([5.1, 2.9, 1.9, 1.1, 0.7])
    >>> bounds = {"height": (0, 10), "rate": (0, 2)}
    >>> fit = islands.least_squares(lambda x: x["height"] * np.exp(-x["rate"] * t) - y, bounds, max_evals=100, seed=1)
    >>> print(f"{fit.x['rate']:.2f} ± {fit.x_errors['rate']:.2f}")
    0.51 ± 0.02

    The result's `fun` is the sum of squares. It also has `residuals`, `x_errors`, `covariance`, `reduced_chi2` and
    `n_data`. The few calls that measure the errors come out of the budget.

    Args:
        residuals: Takes a point and returns an array of differences between the model and the data, always equally
            many. A call with a NaN among them has failed. It may also return {"residuals": ..., "constraints": [...]}
            with further outputs. Or a `Command` whose outputs have the key "fit".
        sigma: The uncertainty of the data, by which the residuals are divided: one number, or one for each.
        loss: "soft_l1", "huber", "cauchy" or "arctan" weaken the pull of outliers, as in SciPy's `least_squares`.
        f_scale: The size of a residual, after the division by `sigma`, from which such a loss treats it as an outlier.
        absolute_sigma: Take `sigma` as the true scatter of the data. By default only its ratios count, and the errors
            are scaled to the scatter that the fit leaves, as in SciPy's `curve_fit`.
        data: The measured values, one for each residual, or a pair (abscissae, values). They are used only to draw the
            data and the model, in the report and with `result.plot(kind="fit")`. The model is worked out from the
            residuals, so return plain differences and give any weights as `sigma`.

    All other arguments are those of `minimize`, except `maximize` and `objectives`.
    """
    fit: dict[str, Any] = {"least_squares": True, "data": data}
    fit |= {"sigma": sigma, "loss": loss, "f_scale": f_scale, "absolute_sigma": absolute_sigma}
    arguments = _with_defaults("least_squares", options) | fit
    with explaining_args(args):
        return drive(*_prepare(fun=residuals, bounds=bounds, args=args, x0=x0, **arguments))


async def minimize_async(
    fun: Function, bounds: Bounds, args: object = (), x0: Points | None = None, **options: object
) -> Result:
    """`minimize`, with the same arguments, as a coroutine that runs in your event loop.

    With `workers=1` the objective is called in the loop, which waits meanwhile unless it is an `async def` function.
    Cancelling ends all processes.
    """
    arguments = _with_defaults("minimize_async", options)
    plan, run_options, display, callback = _prepare(fun=fun, bounds=bounds, args=args, x0=x0, **arguments)
    with explaining_args(args):
        return await drive_async(plan, run_options, Monitor(display=display, callback=callback))


def run(
    topology: str | Path,
    *,
    workers: int = -1,
    seed: Seed = None,
    max_evals: float | None = None,
    max_time: float | str | None = None,
    sync: bool | None = None,
    run_dir: str | Path | None = None,
    log_evaluations: bool = False,
    callback: CallbackFunction | None = None,
    progress: bool | None = None,
    same_values: bool = False,
) -> Result:
    """Run a topology file on this machine, by default on all cores.

    `topology` is the path of the file, or the name of one that comes with Islands.
    The other arguments are those of `minimize`, and override the file."""
    count, islands = count_workers(workers), stored_islands(folder_path(run_dir))
    number = read_seed(seed, folder_path(run_dir))
    plan, _ = read_plan(
        topology, seed=number, max_evals=max_evals, max_time=max_time, sync=sync, default_islands=islands, workers=count
    )
    source = Source("run", None, int(workers), bool(log_evaluations))
    return drive(
        with_known(plan, resumed=islands is not None),
        RunOptions(count, None, folder_path(run_dir), source, find_file(topology), read_same_values(same_values)),
        *_observers(progress, callback),
    )


def _with_defaults(function: str, options: dict[str, Any]) -> dict[str, Any]:
    defaults = minimize.__kwdefaults__ or {}
    if unknown := next((name for name in options if name not in defaults), None):
        raise InputError(f'{function} has no argument "{unknown}"; {suggest(unknown, defaults)}')
    return defaults | options


def _prepare(
    workers: int,
    cluster: Any,
    run_dir: Any,
    log_evaluations: bool,
    progress: Any,
    callback: Any,
    same_values: Any,
    **arguments: Any,
) -> tuple[Plan, RunOptions, Display | None, Callback | None]:
    source = Source("minimize", log_evaluations=bool(log_evaluations))
    run_options = RunOptions(
        count_workers(workers), cluster, folder_path(run_dir), source, None, read_same_values(same_values)
    )
    count = run_options.workers
    if cluster is not None:
        from .network.launch.dask import cluster_threads

        count = max(2, cluster_threads(cluster))
    islands = stored_islands(run_options.run_dir)
    arguments["seed"] = read_seed(arguments["seed"], run_options.run_dir)
    plan = plan_from_arguments(**arguments, default_islands=islands, workers=count, on_nodes=cluster is not None)
    return with_known(plan, resumed=islands is not None), run_options, *_observers(progress, callback)


def _observers(progress: Any, callback: Any) -> tuple[Display | None, Callback | None]:
    if progress not in (None, False, True):
        raise InputError(f"progress must be True or False; got {progress!r:.80}")
    return progress_bar() if progress else None, None if callback is None else Callback(callback)
