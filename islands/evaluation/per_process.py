"""The values that a module makes on import for one process alone. A worker keeps its own."""

import ast
import contextlib
import ctypes
import functools
import os
import re
import sys
from pathlib import Path, PurePath
from types import ModuleType
from typing import Any

import numpy as np

from ..problem.sources import text_of
from .processes import WORKER_VARIABLE

_OF_A_PROCESS = re.compile(rf"{WORKER_VARIABLE}|\bgetpid\b|\buuid[14]\b|\bos\.open\b|\bmkstemp\b|\bmktemp\b")
_LOWEST_ADDRESS = 2**20
"""A larger whole number that comes from a C library is taken to be an address."""
_SHORTEST_RANDOM_NAME = 8
"""The random part of a name from `tempfile` has this many letters."""
_LOWEST_ENTROPY = 2**96
"""A generator with a larger seed is taken to have been given none."""
_CLOCK_TICK = 0.02
"""The time of a file may lag behind the clock by this many seconds."""


@functools.cache
def per_process_names(module: ModuleType) -> set[str]:
    """Its variables that stand for this worker's number or process id, for a descriptor, or for an address in C."""
    variables = vars(module)
    libraries = {name for name, value in variables.items() if type(value) in (ctypes.CDLL, ctypes.PyDLL)}
    try:
        text = text_of(os.path.realpath(variables["__file__"]))
        if not libraries and not _OF_A_PROCESS.search(text.decode(errors="replace")):
            return set()
        statements = ast.parse(text).body
    except (OSError, SyntaxError):
        return set()
    derived: set[str] = set()

    def is_derived(expression: ast.AST) -> bool:
        return bool(_OF_A_PROCESS.search(ast.unparse(expression)) or _names(expression) & derived)

    for statement in statements:
        for node in _steps(statement):
            if isinstance(node, ast.FunctionDef):
                returned = (step.value for step in ast.walk(node) if isinstance(step, ast.Return) and step.value)
                derived |= {node.name} if any(map(is_derived, returned)) else set()
            elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None:
                targets = _names(node, ast.Store)
                if is_derived(node.value):
                    derived |= {name for name in targets if _is_label(variables.get(name)) or name not in variables}
                elif _names(node.value) & libraries or "ctypes.data" in ast.unparse(node.value):
                    derived |= {n for n in targets if type(variables.get(n)) is int and variables[n] > _LOWEST_ADDRESS}
    return {name for name in derived if _is_label(variables.get(name))}


def _is_label(value: Any) -> bool:
    return isinstance(value, int | str | PurePath) or type(value).__name__ == "UUID"


def _names(node: ast.AST, use: type = ast.Load) -> set[str]:
    return {name.id for name in ast.walk(node) if isinstance(name, ast.Name) and isinstance(name.ctx, use)}


def _steps(statement: ast.AST) -> list[ast.AST]:
    """A statement, and those within it that run on import."""
    if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return [statement]
    inner = (node for node in ast.iter_child_nodes(statement) if isinstance(node, ast.stmt | ast.ExceptHandler))
    return [statement, *(step for node in inner for step in _steps(node))]


def is_scratch(ours: Any, theirs: Any, since: float) -> bool:
    """Whether both are a temporary path that an import made, or both a generator that was given no seed."""
    kind = type(ours)
    if kind is not type(theirs):
        return False
    if kind is str or issubclass(kind, PurePath):
        return ours != theirs and _differ_in_a_new_name(str(ours), str(theirs), since)
    if kind is np.random.Generator:
        seeds = [getattr(generator.bit_generator.seed_seq, "entropy", None) for generator in (ours, theirs)]
        return seeds[0] != seeds[1] and all(isinstance(seed, int) and seed > _LOWEST_ENTROPY for seed in seeds)
    return kind is getattr(sys.modules.get("tempfile"), "TemporaryDirectory", None)


def _differ_in_a_new_name(ours: str, theirs: str, since: float) -> bool:
    names, others = ours.split(os.sep), theirs.split(os.sep)  # noqa: PTH206 (most of these texts are no paths)
    differing = [index for index, pair in enumerate(zip(names, others, strict=False)) if pair[0] != pair[1]]
    if len(names) != len(others) or len(names) < 2 or len(differing) != 1:
        return False
    name, other = names[differing[0]], others[differing[0]]
    is_random = len(name) == len(other) and sum(map(str.__ne__, name, other)) > _SHORTEST_RANDOM_NAME // 2
    with contextlib.suppress(OSError, ValueError):
        made = Path(names[0] or os.sep, *names[1 : differing[0] + 1]).stat().st_ctime
        return (is_random or str(os.getpid()) in name) and made > since - _CLOCK_TICK
    return False
