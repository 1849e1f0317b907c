"""`help()` describes everything that is public, and public signatures have real types."""

import dataclasses
import inspect
import re
import subprocess
import sys
import typing

import msgspec
import pytest

import islands
from islands.optimizer import Trial
from islands.results import rows
from islands.results.analysis.importance import Importance
from islands.results.front import Front

RETURNED = [Trial, Front, Importance, *(own for own in vars(rows).values() if dataclasses.is_dataclass(own))]
PUBLIC = [*(getattr(islands, name) for name in islands.__all__), *RETURNED]
CLASSES = [own for own in PUBLIC if inspect.isclass(own)]


def methods(kind):
    members = inspect.getmembers(kind, lambda own: inspect.isfunction(own) or isinstance(own, property))
    return [own for name, own in members if not name.startswith("_") and name != "plain_fields"]


def names_of(public):
    if dataclasses.is_dataclass(public) or (inspect.isclass(public) and issubclass(public, msgspec.Struct)):
        return [name for name in inspect.signature(public).parameters if not name.startswith("_")]
    return [] if inspect.isclass(public) else list(inspect.signature(public).parameters)


@pytest.mark.parametrize("public", PUBLIC, ids=lambda own: own.__name__)
def test_every_field_parameter_and_method_is_described(public):
    text = inspect.getdoc(public)
    assert text and not text.startswith(f"{public.__name__}(")
    if "of `minimize`" in text or "`minimize`, with the same" in text:
        text += f"{islands.minimize.__doc__}\n options:"
    assert not [name for name in names_of(public) if not re.search(rf"^ +(\w+, )*{name}(, \w+)*:", text, re.MULTILINE)]
    assert not [own for own in (methods(public) if public in CLASSES else ()) if not inspect.getdoc(own)]


def test_an_optimizers_parameters_are_described():
    text = islands.Optimizer.__doc__ + islands.minimize.__doc__ + islands.least_squares.__doc__
    assert not [name for name in inspect.signature(islands.Optimizer).parameters if f" {name}:" not in text]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda own: own.__name__)
def test_no_signature_has_a_bare_any(public):
    parts = [public, public.__init__, *methods(public)] if public in CLASSES else [public]
    hints = [pair for own in parts for pair in getattr(own, "__annotations__", {}).items()]
    assert not [name for name, hint in hints if hint is typing.Any and not name.startswith("_")]


def test_the_version():
    printed = subprocess.run([sys.executable, "-m", "islands_cli", "--version"], capture_output=True, text=True).stdout
    assert printed == f"islands {islands.__version__}\n" and re.fullmatch(r"\d+\.\d+\.\d+", islands.__version__)
