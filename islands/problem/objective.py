"""Where an objective comes from. Each kind is a recipe that the evaluating process turns into a function."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..errors import InputError
from . import references
from .checksums import imports, module_facts, text_checksum
from .code_facts import code_facts
from .test_functions import FUNCTIONS

PER_WORKER_REMEDY = "build it in each worker with islands.PerWorker(make_objective)"


class Objective(Protocol):
    """A recipe from which a worker makes the function to call, for an objective or a constraint."""

    def load(self, rng: np.random.Generator) -> Callable[..., Any]:
        """The function to call. `rng` is the source of a test function's noise."""

    def identity(self) -> dict[str, str]:
        """What two hosts must agree on to be minimising the same thing."""


class PerWorker:
    """An objective that each worker builds once, as `factory(*args, **kwargs)`, before its first call.

    For a function that holds a licence, a handle or a large model, which cannot or should not be copied.
    """

    def __init__(self, factory: Callable[..., Callable[..., Any]], /, *args: Any, **kwargs: Any) -> None:
        if not callable(factory):
            raise InputError(f"PerWorker takes a function or class that builds the objective; got {factory!r:.80}")
        self._recipe = functools.partial(factory, *args, **kwargs)
        self._function: Callable[..., Any] | None = None
        self.__qualname__ = f"PerWorker({_name_of(factory)})"

    def built(self) -> Callable[..., Any]:
        if self._function is None:
            factory, function = self._recipe.func, self._recipe()
            if not callable(function):
                raise TypeError(f"{_name_of(factory)} returned {function!r:.80}; it must return the function to call")
            self._function = function
        return self._function

    def __call__(self, *arguments: Any) -> Any:
        return self.built()(*arguments)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}


def _name_of(function: Any) -> str:
    return str(getattr(function, "__qualname__", type(function).__qualname__))


@dataclass(frozen=True)
class Given:
    """An objective that the caller passed as a Python function."""

    function: Callable[..., Any]

    def load(self, rng: np.random.Generator) -> Callable[..., Any]:
        return self.function

    def identity(self) -> dict[str, str]:
        return {"objective": _name_of(self.function)} | code_facts(self.function)


@dataclass(frozen=True)
class Named:
    """An objective that is named as "model.py:loss", relative to `folder`, or as "package.module:loss"."""

    reference: str
    folder: Path

    def load(self, rng: np.random.Generator) -> Callable[..., Any]:
        return references.load(self.reference, self.folder)

    def identity(self) -> dict[str, str]:
        source = references.source_file(self.reference, self.folder)
        identity = {"objective": self.reference}
        if source is None:
            return identity | module_facts(self.folder, [self.reference.rpartition(":")[0]])
        if not source.is_file():
            return identity
        return identity | {"file checksum": text_checksum(source)} | module_facts(source.parent, imports(source))


@dataclass(frozen=True)
class Builtin:
    """An objective that is one of the built-in test functions. It is vectorised."""

    name: str
    dimension: int
    shift: int | None = None
    """The seed from which the optimum's displacement is drawn."""

    def load(self, rng: np.random.Generator) -> Callable[..., Any]:
        return FUNCTIONS[self.name].instance(self.dimension, self.shift, rng)

    def identity(self) -> dict[str, str]:
        return {"objective": self.name, "shift": "none" if self.shift is None else str(self.shift)}
