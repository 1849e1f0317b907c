"""What is needed to repeat a run."""

import re
import shlex
from pathlib import PurePosixPath

import msgspec

from ..archipelago.topology import name_islands
from ..results.words import shortened
from .stored import StoredRun

_MOST_KINDS = 16
_LONGEST_FACT = 1000
_UNSHOWN = re.compile("checksum|the number of constraints")


def command(run: StoredRun) -> str | None:
    """None if it was started without a file."""
    source, description = run.info.source, run.description
    if source.file is None:
        return None
    words = ["islands", "run", PurePosixPath(source.file).name, "--seed", str(run.result.seed)]
    options = {
        "--workers": source.workers,
        "--max-evals": description.stop.max_evals,
        "--max-time": description.stop.max_time and f"{description.stop.max_time:g}s",
    }
    for option, value in options.items():
        words += [] if value is None else [option, str(value)]
    return shlex.join(words + ["--sync"] * description.sync)


def facts(run: StoredRun) -> list[tuple[str, str]]:
    info, description = run.info, run.description
    kinds: dict[str, list[int]] = {}
    for number, island in enumerate(description.islands):
        settings = f"{island.algorithm}({_listed(island.settings)}); migration: {_listed(island.migration)}"
        kinds.setdefault(settings, []).append(number)
    workers = "" if info.source.workers is None else f", workers={info.source.workers}"
    rows = [
        ("seed", str(run.result.seed)),
        ("versions", ", ".join(f"{name} {version}" for name, version in info.versions.items())),
        ("started", f"{info.began} by {info.source.command}{workers}{', sync' * description.sync}"),
        # There is a checksum for every function and constant that the objective uses. The number of constraints is
        # only that of the functions, so it would mislead where the objective returns some.
        *((label, fact) for label, fact in description.problem.items() if not _UNSHOWN.search(label)),
        ("stop", _listed(description.stop) or "the default rules"),
        *([("memespace", _listed(description.memespace))] if description.graph.has_broker else []),
        *((name_islands(islands), settings) for settings, islands in list(kinds.items())[:_MOST_KINDS]),
    ]
    return [(shortened(label), shortened(text, _LONGEST_FACT)) for label, text in rows]


def _listed(record: object) -> str:
    fields = msgspec.to_builtins(record, enc_hook=repr)
    return ", ".join(f"{name}={value!r}" for name, value in fields.items() if value is not None)
