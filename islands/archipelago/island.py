"""An island, which runs one search: it hands out points, takes their results and exchanges migrants."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from ..algorithms.adapter import make_search
from ..algorithms.search import Pace
from ..evaluation.record import Evaluations, Trials
from ..evaluation.sample import FAILED, Sample, Score
from ..problem.known import KNOWN, KnownPoints
from ..serialization import Floats, pack
from .backlog import Backlog, SpareResults
from .batch import CACHED, PENDING, WAITING, Batch, Purpose
from .best import BestKeeper
from .best_checks import BestChecks
from .budget import UNLIMITED
from .cache import EvaluationCache
from .call_counts import CallCounts
from .failures import FailureReview
from .history import HistoryRecorder
from .island_state import IslandState
from .migration import Migrants, Migration
from .open_batches import OpenBatches
from .plan import Plan
from .point_filter import PointFilter
from .preconditions import Preconditions
from .search_context import search_context
from .search_store import SearchStore
from .seeds import PRECONDITION_STREAM, generator
from .statistics import Best, Improvement, IslandStatus
from .termination import Stagnation

_NOTHING: frozenset[Purpose] = frozenset()
_IDS_LEFT_TO_A_COPY = 10**9
_MOST_CACHED_BATCHES = 30
"""A search that proposes this many batches of cached points in a row is stuck, and the island scouts for a point."""
_LEAST_REFUSALS, _REFUSALS_PER_VARIABLE = 200, 100
"""A search is also stuck when the preconditions have refused this many of its points in a row."""


class Island:
    """Gives points when it is asked, and takes their evaluations back in any order.

    The points come in batches, and `Purpose` lists their kinds. Unless it is asked `ahead`, the island works on one
    batch at a time. What it does then depends neither on the chunks in which a batch is evaluated nor on their order.
    """

    def __init__(
        self,
        island: int,
        plan: Plan,
        seed: int,
        stint: int = 0,
        state: IslandState | None = None,
        beside: Callable[[], Iterable["Island"]] | None = None,
    ) -> None:
        """Points that are pending in `state` stay so until they are told or released.

        `stint` numbers this stay of the island in a process. `beside` gives the other islands of the process. If it is
        set, the island holds a run of failures back until a probe has been made, and the driver needs an `Outage`.
        """
        description, choice = plan.description, plan.algorithms[island]
        space, islands = description.space, description.graph.islands
        self.id = island
        self.pending = self.generation = self.generation_evals = 0
        self._keeper = BestKeeper(island, description.noisy)
        self.stint = stint
        self._name = description.islands[island].algorithm
        self._restarted = state is not None and state.search_version != choice.kind.state_version
        self._starts = plan.problem.starts if island == 0 and (state is None or state.starting) else None
        preconditions = None
        if plan.problem.preconditions:
            preconditions = Preconditions(plan.problem, generator(seed, PRECONDITION_STREAM))
            self._starts = None if self._starts is None else preconditions.passing_starts(self._starts)
        context = search_context(island, plan, seed, state, self._starts is not None)
        self._search = make_search(choice.kind, choice.settings, context)
        self._migration = Migration(island, description, self._search, seed)
        # A fit needs the residuals of a known point, which the cache lacks.
        knows_points = plan.problem.known is not None and not context.fit
        is_cached = (space.has_repeats or knows_points or bool(state and state.cache)) and not description.noisy
        cache = EvaluationCache(space, islands, self._migration.rng, context.objectives) if is_cached else None
        self._filter = PointFilter(cache, preconditions, self._migration.rng)
        self._checks = BestChecks(description, self._keeper, context.coarse)
        self._flag = Stagnation.flag(description.stop, len(space.lower), is_relative=context.objectives == 1)
        self._has_front = context.objectives > 1
        self._history = HistoryRecorder(description)
        self._most_refusals = _LEAST_REFUSALS + _REFUSALS_PER_VARIABLE * len(space.lower)
        self._batches = OpenBatches(island, islands)
        self.backlog: Backlog | None = None
        """While there is one, the island gives no point, and its driver calls `replay`."""
        self._spare: SpareResults | None = None
        self._evaluations = 0
        """The number of evaluations in the generations that have ended."""
        self._lowest = FAILED
        """The best score that the island has seen, immigrants included."""
        self._counts = CallCounts()
        self.review = FailureReview(len(space.lower), plan.problem.retries, description.sync)
        self._beside, self._sync = beside, description.sync
        # Of the islands that have the same algorithm, only the first gives warnings about it.
        self._store = SearchStore(self._search, self._name, warns=context.place[0] == 0)
        if state is not None:
            self._restore(state)
        elif plan.problem.known is not None:
            self._learn(plan.problem.known)
        self.share_budget_among(len(description.graph.local))
        if state is not None or plan.problem.known is not None:
            self._look_ahead()

    @property
    def nfev(self) -> int:
        return self._counts.nfev

    @property
    def best(self) -> Best | None:
        return self._keeper.best

    @property
    def flag(self) -> bool:
        """Whether the island has stopped making progress."""
        return self._flag.state.holds

    @property
    def exhausted(self) -> bool:
        """Whether it has evaluated every point of a discrete space, as far as the preconditions allow."""
        cache = self._filter.cache
        return cache is not None and (cache.exhausted or (self._filter.found_nothing and not self._batches))

    @property
    def is_probing(self) -> bool:
        return any(batch.purpose == "probe" and batch.pending for batch in self._batches)

    def set_pace(self, pace: Pace) -> None:
        self._search.set_pace(pace)

    def set_neighbours(self, targets: list[int]) -> None:
        """Set the islands to which it sends. These change in a graph that has an island for each node."""
        self._migration.set_neighbours(targets)

    def share_budget_among(self, islands: int) -> None:
        """Tell it how many islands are searching, so that it knows when its own part of the budget will end."""
        self._checks.share_budget_among(islands)

    def ready(self, ahead: bool = False) -> int:
        """How many points it can give now. With `ahead`, it may begin a batch beside pending ones."""
        if self.backlog or not (room := UNLIMITED if self._checks.closing_at is None else self._room()):
            return 0
        if not self._batches or (ahead and not self._batches.has_waiting):
            self._begin_batch()
        return min(room, sum([batch.waiting for batch in self._batches]))

    def ask(self, limit: int, ahead: bool = False) -> Trials | None:
        """Up to `limit` points, or None if it must wait. With `ahead`, it may begin a batch beside pending ones."""
        if self.backlog:
            return None
        if self._checks.closing_at is not None and not self.review.outage and not (limit := min(limit, self._room())):
            return None
        if self.review.outage and self.review.point is not None:
            self._open_probe(self.review.point)
        elif ahead or not self._batches:
            self.ready(ahead)
        for batch in self._batches[:1] if self.review.outage else self._batches:
            if batch.waiting:
                trials = batch.hand_out(limit)
                self.pending += len(trials.ids)
                return trials
        return None

    def tell(self, evaluations: Evaluations) -> bool:
        """Take the results of pending points, and say whether a generation ended. Unfinished points go out again."""
        self.pending -= len(evaluations.ids)
        for batch, own in self._batches.parts_of(evaluations):
            self._take(batch, own)
        return self._end_batches(evaluations)

    def check(self, evaluations: Evaluations) -> None:
        """Raises the `ObjectiveError` that `tell` would, and changes nothing."""
        if self._checks.errors is not None:
            self._checks.errors.count_residuals(evaluations)

    def method_of(self, trial: int) -> str:
        """The name of the method that proposed the pending point with this id."""
        batch = self._batches.holding(trial)
        return self._name if batch is None else self._method(batch)

    def catch_up(self, backlog: Backlog) -> None:
        """Take the calls that this island made after its state was stored."""
        self.backlog = self.backlog.followed_by(backlog) if self.backlog else backlog
        self._batches.skip_past(backlog.rows.ids.max().item())

    def fork(self) -> None:
        """A copy of this island may still be running, so take other ids and other random numbers."""
        self._batches.proposed += _IDS_LEFT_TO_A_COPY
        self._search.rng.bit_generator.state = np.random.PCG64(
            [self.stint, int(self._search.rng.integers(2**63))]
        ).state

    def replay(self) -> None:
        """Tell the search its backlog, up to the end of a generation. These calls have been counted already.

        The search may not propose the same points again, for example if other migrants have arrived. The logged points
        then join it as migrants do.
        """
        generation = self.generation
        while self.backlog and self.generation == generation:
            for batch, chunk in self._match(self.backlog.pop()):
                if chunk.calls:
                    self._take(batch, chunk, is_counted=True)
                    self._end_batches(chunk)
                    if self.review.take_probe_result() is False:
                        self.end_outage()
        if not self.backlog:
            self.backlog = None
            self.release()

    def _match(self, chunk: Evaluations) -> Iterator[tuple[Batch, Evaluations]]:
        """Split a logged chunk among the batches that have its points. The rest becomes a batch of its own."""
        stages = (PENDING, WAITING) if chunk.calls else (WAITING, PENDING)
        if self._checks.closing_at is not None:
            self._room()  # opens the closing batches, if they are due
        for may_begin in (not self._restarted, False):
            if not len(chunk := (yield from self._batches.match(chunk, stages))):
                return
            if may_begin and not self._batches.has_waiting:
                self._begin_batch()
        batch = self._open(chunk.points, "retries")
        yield batch, replace(chunk, ids=batch.hand_out(len(chunk)).ids)

    def _end_batches(self, evaluations: Evaluations) -> bool:
        generation = self.generation
        if is_reviewed := self.review.is_needed:
            self.review.take_ended_probe(self._batches)
        for batch in self._batches.copy():
            if is_reviewed and batch.parts and self._holds_back(batch, evaluations):
                continue
            if not batch.waiting and not batch.pending and (results := self._filter.results(batch)) is not None:
                self._batches.remove(batch)
                if is_reviewed and batch.parts:
                    self.review.note_end(batch, self._batches.next_id - self.id)
                self._end_batch(batch, results)
        if self._filter.preconditions is not None:
            self._look_ahead()
            if self.exhausted and self.generation == generation:
                self._end_generation()
        return self.generation > generation

    def _look_ahead(self) -> None:
        """Begin the next batch early. Only that shows whether any point is left that passes the preconditions."""
        if self._filter.preconditions is not None and self._filter.cache is not None and not self._batches:
            self._filter.found_nothing = False
            self._begin_batch()

    def end_outage(self) -> None:
        """Give the points that failed during the outage again, since those failures say nothing about them."""
        if len(told := self.review.end_outage(self._batches)):
            self._open(told, "retries")

    def pending_trials(self) -> list[Trials]:
        return [batch.trials(PENDING) for batch in self._batches]

    def has_finished(self, trial: int) -> bool:
        """Whether the point with this id, which is one of this island's, has been told."""
        return self._batches.has_finished(trial)

    def release(self) -> None:
        """Give the pending points again, since whoever had them is gone."""
        self.pending = 0
        for batch in () if self.backlog else self._batches:
            batch.release()

    def receive(self, migrants: Migrants) -> None:
        self._migration.receive(migrants)

    def dispatch(self) -> list[Migrants]:
        """The migrants that have left since the last call."""
        return self._migration.dispatch()

    def take_improvements(self) -> tuple[Improvement, ...]:
        """The island's new best points since the last call, each at its own count of evaluations."""
        return self._keeper.take_improvements()

    def status(self) -> IslandStatus:
        migration = self._migration
        return IslandStatus(
            self.id,
            self.stint,
            self.nfev,
            self.generation,
            self.generation_evals,
            self._flag.state.holds,
            self.exhausted,
            self._keeper.best,
            migration.sent,
            migration.received,
            migration.heard_from,
            self._counts.failures,
            self._counts.first_failure,
            self._counts.spent.copy(),
            self._restarted,
            self.review.outage,
            self.review.cause if self.review.outage else None,
            self._counts.infeasible_failures,
        )

    def state(self) -> bytes:
        """A packed `IslandState`."""
        version, search = self._store.pack()
        for batch in self._batches:
            if batch.parts:
                batch.evaluations()  # joins the parts, which makes the state smaller
        return pack(
            IslandState(
                search_version=version,
                search=search,
                proposed=self._batches.proposed,
                generation=self.generation,
                generation_evals=self.generation_evals,
                evaluations=self._evaluations,
                starting=self._starts is not None,
                lowest=self._lowest,
                best=self.best,
                batches=self._batches.copy(),
                flag=self._flag.state,
                migration=self._migration.state(),
                history=self._history.state(self._search.optima()),
                cache=self._filter.cache.state() if self._filter.cache else None,
                resampler=self._checks.resampler,
                failures=self.review.state(),
                backlog=self.backlog,
                spare=self._spare,
                error_probes=self._checks.errors.state if self._checks.errors else None,
            )
        )

    def _restore(self, state: IslandState) -> None:
        self.generation, self.generation_evals, self._keeper.best = state.generation, state.generation_evals, state.best
        self._batches.proposed, self._evaluations, self._lowest = state.proposed, state.evaluations, state.lowest
        self._batches[:], self._flag.state, self._checks.resampler = state.batches, state.flag, state.resampler
        self.backlog, self._spare = state.backlog, state.spare
        if self._checks.errors is not None and state.error_probes is not None:
            self._checks.errors.state = state.error_probes
        self.pending = sum(batch.pending for batch in self._batches)
        self._migration.restore(state.migration)
        self._history.restore(state.history)
        if (cache := self._filter.cache) is not None and state.cache is not None:
            cache.restore(state.cache)
        if self._restarted:
            self._start_afresh(state.history.good)
        else:
            self._store.restore(state.search)
        if cache is not None:
            for batch in self._batches:
                cache.claim(batch.points[batch.stages < CACHED])
        if state.failures is not None:
            self.review.restore(state.failures)
            if state.failures.outage:
                self.end_outage()  # the objective may work in this process, or by this time

    def _learn(self, known: KnownPoints) -> None:
        sample = Sample(known.points, known.values, known.violations, objectives=known.objectives)
        self._filter.learn(sample.take(slice(None, None, -1)))  # the best are forgotten last
        if len(good := sample.take(known.good)):
            self._history.keep(good)
            self._migration.bring(good)
            self._lowest = good.score(0)
            self._keeper.keep_known(known)
            self._checks.note_best()
            if self.id == 0 and self.best is not None:
                self._search.note_starts(self.best.as_evaluation())

    def _start_afresh(self, good: Sample) -> None:
        """Give a new search the stored points, since it cannot read the stored state."""
        known = [good, *([self.best.as_sample()] if self.best else [])]
        for batch in self._batches.copy():
            if batch.purpose == "algorithm":
                batch.disown()
                if not batch.pending:
                    self._batches.remove(batch)
                    known += batch.parts
        every = Sample.joined(known)
        sample = every.valid()
        self._filter.learn(every)
        self._history.keep(sample)
        self._migration.bring(sample)
        self._take_migrants()

    def _room(self) -> int:
        """How many points may go out before the last checks of the best point. Opens those checks when they are due."""
        assert self._checks.closing_at is not None
        pending = sum(batch.pending for batch in self._batches)
        if (room := self._checks.closing_at - self._evaluations - self.generation_evals - pending) > 0:
            return room
        if room == 0 and self._sync and pending:
            return 0  # the batch must not depend on which of them have come back
        self._checks.closing_at = None
        for points, purpose in self._due_checks(is_closing=True) if room == 0 else ():
            self._open_first(points, purpose)
        return UNLIMITED

    def _due_checks(self, is_closing: bool = False) -> Iterator[tuple[Floats, Purpose]]:
        busy = {batch.purpose for batch in self._batches}
        return self._checks.due(busy, self._evaluations + self.generation_evals, self._lowest, is_closing)

    def _open_first(self, points: Floats, purpose: Purpose) -> None:
        """Open a batch ahead of all others except a probe."""
        self._open(points, purpose)
        self._batches.insert(self._batches[0].purpose == "probe" != purpose, self._batches.pop())

    def _begin_batch(self) -> None:
        """Open a batch that has a point to evaluate, unless the search must wait or no point is left."""
        busy = {batch.purpose for batch in self._batches} if self._batches else _NOTHING
        if self._starts is not None:
            starts, self._starts = self._starts, None
            self._open(starts, "starts")
        elif self._checks.are_needed and (check := next(self._due_checks(), None)) is not None:
            self._open(*check)
        elif self.exhausted or self._filter.found_nothing:
            return
        elif "errors" in busy and self.best and self.best.awaits_slopes:
            return  # the target is reached, and only the error bars are missing
        elif self._search.concurrent or busy.isdisjoint(("algorithm", "scout")):
            self._ask_search()

    def _ask_search(self) -> None:
        """Ask until the search proposes a point that needs a call. If it is stuck, scout for one."""
        cached = refused = 0
        while cached < _MOST_CACHED_BATCHES and refused < self._most_refusals:
            self._take_migrants()
            points, key, method = self._search.ask()
            batch = self._open(points, "algorithm", key, method)
            if batch.refused is not None:
                refused += len(batch.refused)
            elif not batch.waiting:
                cached += 1
            if self._spare is not None and not self.backlog:
                self._use_spare(self._spare, batch)
            if batch.waiting:
                return
            if (results := self._filter.results(batch)) is None:
                if self._search.concurrent:
                    break
                return
            self._batches.pop()
            self._search.tell(key, results)
        if (point := self._filter.scout(self.best)) is not None:
            self._open(point, "scout")

    def _use_spare(self, spare: SpareResults, batch: Batch) -> None:
        if (results := spare.take(batch.trials(WAITING))) is not None:
            batch.hand_out_matching(results.points, (WAITING, PENDING))
            self._take(batch, results, is_counted=True)
        self._spare = None if spare.is_spent else spare

    def _take_migrants(self) -> None:
        if self._migration.inbox and self._search.takes_migrants:
            self._lowest = min(self._lowest, self._migration.immigrate())

    def _open(self, points: Floats, purpose: Purpose, key: int = 0, method: str = "") -> Batch:
        batch = self._batches.open(points, purpose, key, method)
        if self._filter.is_needed:
            self._filter.apply(batch, self.best)
        return batch

    def _point_to_probe(self) -> Floats | None:
        """A point that has worked. In a `sync` run this can only be the island's own best."""
        for island in () if self._beside is None else (self,) if self._sync else (self, *self._beside()):
            # A known point does not show that the objective has ever worked here.
            if (best := island.best) is None or (best.method == KNOWN and not island._counts.has_a_success):
                continue
            if self._filter.passes(best.point):
                return best.point
        return None if self._sync else self.review.point

    def _open_probe(self, point: Floats) -> None:
        """Open a probe ahead of all other batches, unless there is one already."""
        if not self._batches or self._batches[0].purpose != "probe":
            self._open_first(point[None].copy(), "probe")

    def _holds_back(self, batch: Batch, told: Evaluations) -> bool:
        """Whether the search must not yet be told of this batch, because its failures may be due to an outage."""
        verdict = self.review.judge(batch, told)
        if verdict == "suspicious" and (point := self._point_to_probe()) is not None:
            self._open_probe(point)
            return True
        # A late success may break a run of failures, but a probe that is already open still decides.
        awaits_probe = self._batches[0].purpose == "probe" and bool(batch.evaluations().failures())
        return verdict == "held" or awaits_probe

    def _method(self, batch: Batch) -> str:
        return batch.method or self._name if batch.purpose == "algorithm" else batch.purpose

    def _take(self, batch: Batch, evaluations: Evaluations, is_counted: bool = False) -> None:
        """Put results into their batch, and update the best point and, unless `is_counted`, the counts."""
        finished, method = evaluations.finished(), self._method(batch)
        self.review.is_needed |= finished is not evaluations and bool(evaluations.failures())
        if self._checks.errors is not None:
            self._checks.errors.note(finished, batch.purpose == "errors")
        batch.take_back(evaluations.ids, finished)
        if len(finished.ids):
            row = finished.best()
            score = finished.score(row)
            self.review.note_duration(finished.seconds.item(row))
            if score < self._lowest and batch.purpose in ("algorithm", "starts", "retries"):
                self._lowest = score
            best = self._keeper.best
            may_be_best = best is None or (score.violation, score.value) <= (best.violation, best.mean)
            if may_be_best and self._keeper.offer(finished, row, method, self.generation, self.nfev):
                self._history.found_at = self._evaluations + self.generation_evals + row + 1
                self._checks.note_best()
        if not is_counted:
            self._counts.add(evaluations, method)
        self.generation_evals += len(finished.ids)

    def _end_batch(self, batch: Batch, results: Evaluations) -> None:
        """Pass the results of a whole batch on to whoever proposed it."""
        if batch.purpose == "errors":
            self._checks.end_probes(results)
            return
        if (resampler := self._checks.resampler) is not None:
            if batch.purpose == "repeats":
                resampler.tell(results)
                if resampler.incumbent is not None:
                    self._history.found_at = self._evaluations + self.generation_evals
                    self._keeper.keep_incumbent(resampler.incumbent, self.generation, self.nfev)
                return
            estimate = self._search.estimate()
            resampler.see(results, estimate if estimate is not None and self._filter.passes(estimate) else None)
        ended = False
        if batch.purpose == "algorithm":
            if self._migration.listeners and (topic := self._search.news(batch.key, results)) is not None:
                self._migration.share(topic, results)
            ended = self._search.tell(batch.key, results)
        elif batch.purpose in ("starts", "retries"):
            self._migration.bring(results)
            if batch.purpose == "starts":
                self._search.note_starts(results)
            if batch.purpose == "retries" and self._checks.resampler is None:
                self._spare = SpareResults.added(self._spare, results)
        else:  # a point from the scout
            ended = self._search.takes_migrants
            if results.score(0) < self._lowest or self._has_front:
                self._lowest = min(self._lowest, results.score(0))
                self._migration.bring(results)
        if ended or self.exhausted:
            self._end_generation()

    def _end_generation(self) -> None:
        self.generation += 1
        self._evaluations += self.generation_evals
        self.generation_evals = 0
        if self._evaluations >= self._history.due:
            self._history.note(self.best, self._evaluations)
        score = Score(0.0, -self._search.front_gain) if self._has_front else self._lowest
        self._flag.note(self.generation, self._evaluations, score)
        if not self.exhausted:
            self._migration.emigrate(self.generation)
