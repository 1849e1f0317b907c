"""The kinds of objective: a Python function, a reference to one in a file, or a built-in test function."""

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
    """Describes an objective or a constraint, so that the process that evaluates it can make the function to call."""

    def load(self, rng: np.random.Generator) -> Callable[..., Any]:
        """Make the function to call. `rng` is the source of a test function's noise."""

    def identity(self) -> dict[str, str]:
        """The facts that two hosts must agree on to be minimising the same thing."""


class PerWorker:
    """An objective that each worker builds for itself, once, before its first call.

    Use it for a function that holds a licence, a handle or a large model, which cannot or should not be copied to other
    processes. Pass it wherever a function is expected, as in `minimize(PerWorker(load_model, "wing.msh"), bounds)`.

    Args:
        factory: A function or a class that returns the objective. It is called as `factory(*args, **kwargs)`.
        args: The positional arguments of `factory`.
        kwargs: The keyword arguments of `factory`.
    """

    def __init__(self, factory: Callable[..., Callable[..., object]], /, *args: object, **kwargs: object) -> None:
        if not callable(factory):
            raise InputError(f"PerWorker takes a function or class that builds the objective; got {factory!r:.80}")
        self._recipe = functools.partial(factory, *args, **kwargs)
        self._function: Callable[..., object] | None = None
        self.__qualname__ = f"PerWorker({_name_of(factory)})"

    def built(self) -> Callable[..., object]:
        """Return the objective, and build it first if this process has not done so yet."""
        if self._function is None:
            factory, function = self._recipe.func, self._recipe()
            if not callable(function):
                raise TypeError(f"{_name_of(factory)} returned {function!r:.80}; it must return the function to call")
            self._function = function
        return self._function

    def __call__(self, *arguments: object) -> object:
        """Call the objective, which is built at the first call."""
        return self.built()(*arguments)

    def __getstate__(self) -> dict[str, object]:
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
