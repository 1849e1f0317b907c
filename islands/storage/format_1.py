"""Migrates stored data from format 1 to format 2.

These steps work on plain data, so that they need not change with the records, and they use the names of format 1. That
format had no ids, and packed a value and a violation into one score: 1e200 times the violation, if there was one.
"""

import math
import sys
import zlib
from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np

from ..algorithms.state import pack_state
from ..archipelago.plan import Description
from ..serialization import Floats, State, decode_array, pack

_INFEASIBLE, _VIOLATION_FACTOR = 1e150, 1e200
_STATUSES = {"non-finite": 1, "raised": 2, "timeout": 3, "crashed": 4}
_CUT_SHORT, _NOT_BEGUN = 5, 6
_WAITING, _FINISHED, _CACHED = 0, 2, 3
_FIRST_UNKNOWN_SERIAL, _SERIALS_PER_NODE = -(2**32), 2**16
"""The rows of a node's final report get negative ids, from a range that depends on the node's name."""


def _columns(scores: Floats) -> State:
    infeasible = scores > _INFEASIBLE
    values = np.where(infeasible, np.maximum(scores, sys.float_info.max), scores)
    return {"values": values, "violations": np.where(infeasible, scores / _VIOLATION_FACTOR, 0.0)}


def _score(score: float) -> State:
    columns = _columns(np.array([score]))
    return {"violation": columns["violations"].item(), "value": columns["values"].item()}


def _sample(old: State) -> State:
    return {"points": old["points"]} | _columns(old["scores"])


def _evaluations(points: Floats, ids: Any, scores: Floats, details: Floats | None, failures: Any = ()) -> State:
    """Builds plain `Evaluations`. The columns of `details` were the value, the violation and the constraints."""
    columns, constraints = _columns(scores), np.empty((len(scores), 0))
    if details is not None:
        known = (scores < math.inf) & ~np.isnan(details[:, 0])
        columns["values"][known], columns["violations"][known] = details[known, :2].T
        constraints = np.where(known[:, None], details[:, 2:], math.nan)
    status = np.zeros(len(scores), np.uint8)
    for row, kind in failures:
        status[row] = _STATUSES[kind]
    seconds = np.full(len(scores), math.nan)
    return columns | {"points": points, "ids": ids, "status": status, "seconds": seconds, "constraints": constraints}


def _best(old: State | None) -> State | None:
    if old is None:
        return None
    score, seen = old.pop("score"), old.pop("seen")
    if old["violation"] != 0:
        return old | {"mean": old["value"], "bound": old["value"]}
    # A noisy best that had not been repeated ranked just below the infeasible points.
    return old | {"mean": seen, "bound": sys.float_info.max if score == _INFEASIBLE > seen else score}


def _status(old: State) -> State:
    return old | {"best": _best(old["best"])}


def _stagnation(old: State | None) -> State | None:
    return old and old | {"score": _score(old["score"])}


def _reservation(old: State) -> State:
    members = old.pop("holders")
    return old | {"best": _best(old["best"]), "members": members}


def _migrants(old: State) -> State:
    return {key: old[key] for key in ("origin", "to", "side", "steps", "swap")} | {"sample": _sample(old)}


def _candidate(old: State) -> State | None:
    return old if len(old["point"]) else None


def _resampler(old: State) -> State:
    nominee = _sample({"points": old["nominee"][None], "scores": np.array([old["nominee_score"]])})
    return {
        "incumbent": _candidate(old["champion"]),
        "challenger": _candidate(old["challenger"]),
        "nominee": nominee if old["nominee_score"] < math.inf else None,
        "credit": old["credit"],
        "repeats": old["repeats"],
    }


def _batch(island: State, place: int, description: Description) -> State:
    old, search = island["batch"], island["search"]
    points, scores, details = old["points"], old["scores"], old["details"]
    ids = np.arange(len(points)) * description.graph.islands + place
    stages = np.where(np.isnan(scores), _WAITING, _FINISHED).astype(np.uint8)
    if search["memo"] is not None:
        firsts = np.unique(description.space.rounded(points), axis=0, return_index=True)[1]
        stages[np.setdiff1d(np.arange(len(points)), firsts)] = _CACHED
    done = stages == _FINISHED
    part = _evaluations(points[done], ids[done], scores[done], None if details is None else details[done])
    batch = {"purpose": search["purpose"], "key": 0, "method": island["algorithm"].get("method", ""), "ids": ids}
    waiting = int(np.count_nonzero(stages == _WAITING))
    return batch | {"points": points, "stages": stages, "waiting": waiting, "parts": [part] if done.any() else []}


def _with_any_keys(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """Builds a dict whose keys may be tuples, which a user's algorithm may have had and msgpack stored as lists."""

    def hashable(key: Any) -> Any:
        return tuple(map(hashable, key)) if isinstance(key, list) else key

    return {hashable(key): value for key, value in pairs}


def _state(place: int, packed: bytes, logbook: State | None, description: Description) -> bytes:
    old = msgpack.unpackb(packed, ext_hook=decode_array, strict_map_key=False, object_pairs_hook=_with_any_keys)
    if place < 0:  # the memespace, whose rows were a point, a score and an origin
        rows = old["migrants"]
        columns = [column[..., None] for column in _columns(rows[..., -2]).values()]
        return pack(old | {"migrants": np.concatenate([rows[..., :-2], *columns, rows[..., -1:]], axis=-1)})
    own, search, harbour, trail = old["algorithm"], old["search"], old["harbour"], old["trail"]
    if description.islands[place].algorithm in ("pga", "gsa"):
        own["offspring"] = own.pop("brood")
    constrained = description.problem.get("the number of constraints", "0") != "0" or bool(
        old["best"] and old["best"]["violation"]
    )
    memo, jury, recent = search["memo"], search["jury"], _sample(trail)
    samples = {name: _sample(logbook[name]) if logbook else recent for name in ("good", "optima")}
    new = {
        "search_version": 1,
        "search": pack_state({"own": own, "has_population": search["has_population"], "constrained": constrained}),
        "proposed": len(old["batch"].get("points", ())),
        "lowest": _score(search["lowest"]),
        "starting": search["starting"],
        "best": _best(old["best"]),
        "batches": [_batch(old, place, description)] if old["batch"] else [],
        "flag": _stagnation(old["flag"]),
        "migration": harbour | {box: list(map(_migrants, harbour[box])) for box in ("inbox", "outbox")},
        "history": samples | {"recent": recent} | {key: trail[key] for key in ("curve", "found_at", "due")},
        "cache": memo and {"keys": memo["keys"]} | _columns(memo["scores"]),
        "resampler": jury and _resampler(jury),
    }
    return pack(new | {key: old[key] for key in ("generation", "generation_evals", "evaluations")})


def _checkpoint(old: State, description: Description) -> State:
    logbooks = {logbook["island"]: logbook for logbook in old["logbooks"]}
    return {key: old[key] for key in ("run", "seconds", "history")} | {
        "reservation": _reservation(old["promises"]),
        "statuses": [(process, _status(status)) for process, status in old["statuses"]],
        "states": [(place, _state(place, state, logbooks.get(place), description)) for place, state in old["states"]],
        "stagnation": _stagnation(old["stagnation"]),
    }


def _journal_entry(old: State, description: Description) -> State:
    new = {key: old[key] for key in ("position", "rows", "checksum")}
    if (scores := old["scores"]) is None:
        return new
    unfinished, details = old["rows"] - len(scores), old["details"]
    if details is not None:
        details = np.pad(details, ((0, unfinished), (0, 0)))
    all_scores = np.append(scores, np.full(unfinished, math.inf))
    evaluations = _evaluations(np.empty(0), np.empty(0, np.int64), all_scores, details, old["failures"])
    evaluations["status"][len(scores) :] = _CUT_SHORT
    evaluations["status"][old["calls"] :] = _NOT_BEGUN
    return new | {"evaluations": evaluations | {"failure": old["first_failure"]}}


def _log_entry(name: str, number: int, old: State) -> State:
    """Converts rows that were meant for the CSV file into an entry of the log."""
    scores = old["values"].copy()
    scores[[row for row, _ in old["failures"]]] = math.inf
    details = np.column_stack([old["values"], old["violations"]])
    rows = _evaluations(old["points"], old["ids"], scores, details, old["failures"])
    head = {"source": name, "mark": {"number": number}, "chunks": [(len(scores), 0, "", math.nan)]}
    return head | {key: column.tobytes() for key, column in rows.items()}


def _kept_log(old: State, description: Description) -> State:
    """Converts a node's final report into a `KeptLog`."""
    name, report, entries = old["name"], old["report"], []
    serial = _FIRST_UNKNOWN_SERIAL - zlib.crc32(name.encode()) * _SERIALS_PER_NODE
    for number, rows in report["evaluated"]:
        serials = np.arange(serial, serial := serial + len(rows["values"]))
        entries.append(_log_entry(name, number, rows | {"ids": serials * description.graph.islands + rows["island"]}))
    states = [(s["place"], _state(s["place"], s["state"], s["logbook"], description)) for s in report["snapshots"]]
    statuses = list(map(_status, report["statuses"]))
    return {"name": name, "host": "", "entries": entries, "statuses": statuses, "states": states, "ended": True}


STEPS: dict[str, Callable[[Any, Any], Any]] = {
    "best.json": lambda old, _: old | {"record": _best(old["record"])},
    "result.json": lambda old, _: old | {"outputs": {}},
    "Checkpoint": _checkpoint,
    "StoredReservation": lambda old, _: {
        "reservation": _reservation(old["promises"]),
        "logged_boot": old["journalled_boot"],
    },
    "JournalEntry": _journal_entry,
    "KeptLog": _kept_log,
}
