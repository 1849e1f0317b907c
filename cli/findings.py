"""The output of `islands check`."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from islands.archipelago.plan import Description
from islands.archipelago.topology import BROKER, Graph
from islands.problem.variables import levels
from islands.reading.text import counted
from islands.results.plain import plain
from islands.results.point import rounded_for_print
from islands.results.printout import DIGITS, by_name, constraint_lines, output_lines
from islands.results.words import duration, number
from islands.runs.check import Check

_MOST_VARIABLES = 30
_MOST_LINES = 12
_MOST_TARGETS = 8
_MOST_EDGES = 10_000
_SHORT_CALL_SECONDS = 0.01
"""Below it, the time of a single call is mostly that of handing it over."""


def as_data(check: Check) -> dict[str, Any]:
    description, call = check.plan.description, check.call
    space, graph, stop = description.space, description.graph, description.stop
    values, edges = _values(check), _count_edges(graph)
    return {
        "success": call.failure is None,
        "failure": call.failure,
        "x": list(values.values()) if space.names is None else values,
        "fun": list(call.value.values()) if isinstance(call.value, dict) else call.value,
        "feasible": call.failure is None and not call.violation,
        "violation": _plain(call.violation),
        "outputs": plain(call.outputs),
        "constraints": plain(call.constraints),
        "n_data": call.residuals,
        "fitted": {
            own.name: {"file": own.data.file, "points": len(own.data.values), "skipped": own.data.missing}
            for own in check.fitted
        },
        "seconds": call.seconds,
        "variables": {space.label(index): space.describe(index) for index in range(len(space.variables))},
        "islands": [
            {"id": number, "algorithm": island.algorithm, "host": check.network.host_of(number, graph.islands)}
            for number, island in enumerate(description.islands)
        ],
        "coordinator": check.network.coordinator,
        "shape": graph.shape,
        "edge_count": edges,
        "edges": None
        if edges > _MOST_EDGES
        else [[start, to] for start in graph.islands_and_broker for to in graph.targets(start)],
        "stop": {
            "target": stop.target,
            "max_evals": description.budget,
            "max_time": stop.max_time,
            "flags": stop.ends_on_flags,
            "stagnation": stop.stagnation,
        },
        "cores": check.workers,
        "expected_seconds": check.expected_seconds,
    }


def as_text(check: Check) -> str:
    description, call = check.plan.description, check.call
    algorithms = Counter(island.algorithm for island in description.islands)
    sections = {
        "value": [_value(check)],
        "fit": _fit(check),
        "read": [*output_lines(call.outputs, call.constraints), *constraint_lines(call.constraints)],
        "variables": _variables(check),
        "islands": [", ".join(f"{count:,} with {name}" for name, count in algorithms.items())],
        "hosts": _hosts(check),
        "edges": _edges(description.graph),
        "stop": _stop_rules(description),
        "duration": [] if check.expected_seconds is None else [_expected(check, check.expected_seconds)],
    }
    return "\n".join(
        f"{'' if row else title:<11}{line}" for title, lines in sections.items() for row, line in enumerate(lines)
    )


def _values(check: Check) -> dict[str, Any]:
    """Of the active variables, by their labels."""
    space = check.plan.problem.space
    return {label: _plain(value) for label, value in by_name(space.decode(check.point)).items()}


def _plain(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _value(check: Check) -> str:
    call = check.call
    point = "x0" if check.is_x0 else "a random point"
    if call.failure is not None:
        return f"none: the call at {point} failed"
    named = call.value.items() if isinstance(call.value, dict) else ()
    value = ", ".join(f"{name} = {number(own)}" for name, own in named) or f"{call.value:.{DIGITS}g}"
    text = f"{value} at {point}, in {duration(call.seconds)}"
    if call.violation is None:
        return text
    return f"{text}; breaks the constraints by {call.violation:.6g}" if call.violation else f"{text}; feasible"


def _fit(check: Check) -> list[str]:
    lines = [f"{own.name}: {own.data}" for own in check.fitted]
    if not lines and (count := check.call.residuals) is not None:
        return [counted(count, "residual")]
    return _first(lines, len(lines), _MOST_VARIABLES)


def _variables(check: Check) -> list[str]:
    space = check.plan.problem.space
    values = by_name(rounded_for_print(space.decode(check.point), space))
    labels = map(space.label, range(min(len(space.variables), _MOST_VARIABLES)))
    settings = [f"{label} = {values[label]!r}" if label in values else f"{label} is inactive" for label in labels]
    width = max(map(len, settings))
    lines = (
        f"{setting:<{width}}  {space.describe(index) if levels(space.variables[index]) > 1 else 'fixed'}"
        for index, setting in enumerate(settings)
    )
    return _first(lines, len(space.variables), _MOST_VARIABLES)


def _hosts(check: Check) -> list[str]:
    network, count = check.network, check.plan.description.graph.islands
    lines = []
    for host, block in itertools.groupby(range(count), lambda island: network.host_of(island, count)):
        first, *others = block
        lines.append(f"{host}: islands {first} to {others[-1]}" if others else f"{host}: island {first}")
    return [*_first(lines, len(lines), _MOST_LINES), f"coordinator at {network.coordinator}"]


def _count_edges(graph: Graph) -> int:
    if graph.shape == "complete":
        return graph.islands * (graph.islands - 1)
    return (
        len(graph.edges)
        if graph.shape is None
        else sum(len(graph.targets(place)) for place in graph.islands_and_broker)
    )


def _edges(graph: Graph) -> list[str]:
    def line(place: int) -> str:
        targets = graph.targets(place)
        return f"{_name(place)} -> {', '.join(_first(map(_name, targets), len(targets), _MOST_TARGETS)) or 'none'}"

    count = _count_edges(graph)
    lines = _first(map(line, graph.islands_and_broker), len(graph.islands_and_broker), _MOST_LINES) if count else []
    return [f"{count:,} ({graph.shape or 'as listed'})", *lines]


def _name(place: int) -> str:
    return "memespace" if place == BROKER else str(place)


def _first(items: Iterable[str], count: int, most: int) -> list[str]:
    return [*itertools.islice(items, most), *[f"and {count - most:,} more"] * (count > most)]


def _stop_rules(description: Description) -> list[str]:
    stop, rules = description.stop, []
    if stop.target is not None:
        rules.append(f"at a value of {stop.target:g} or {'more' if description.maximize else 'less'}")
    if description.budget is not None:
        rules.append(f"after {description.budget:,} evaluations{'' if stop.max_evals else ' (the default budget)'}")
    if stop.max_time is not None:
        rules.append(f"after {duration(stop.max_time)}")
    if stop.ends_on_flags:
        rules.append("when no island makes progress")
    if stop.stagnation is not None:
        rules.append(f"when the best value has not improved in {stop.stagnation:,} generations")
    return rules


def _expected(check: Check, seconds: float) -> str:
    if seconds == check.plan.description.stop.max_time:
        return f"up to {duration(seconds)}, the time limit"
    text = f"{duration(seconds)} for the whole budget on {counted(check.workers, 'worker')}"
    if check.plan.problem.vectorized or check.call.seconds < _SHORT_CALL_SECONDS:
        return f"likely well under {text}, since a run evaluates in batches"
    return f"about {text}"
