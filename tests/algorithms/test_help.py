"""`help` describes every setting of a public algorithm, and all that a subclass of `Algorithm` may use."""

import doctest
import inspect
import re

import numpy as np
import pytest

import islands
from islands.algorithms.registry import ALGORITHMS, AUTO

SETTINGS = [kind.Settings for name, kind in ALGORITHMS.items() if name != AUTO]


def described(kind):
    """The names in its `Attributes:` section that are followed by at least three words."""
    section = inspect.getdoc(kind).partition("\nAttributes:\n")[2]
    return re.findall(r"^    (\w+): \S+ \S+ \S+", section, re.MULTILINE)


@pytest.mark.parametrize("settings", SETTINGS, ids=lambda settings: settings.__name__)
def test_every_setting_is_described_in_order(settings):
    assert getattr(islands, settings.__name__) is settings
    assert described(settings) == list(settings.__struct_fields__)


def test_every_attribute_and_method_of_the_base_class_is_described():
    kind = type("Least", (islands.Algorithm,), {"ask": lambda self: None, "tell": lambda self, values: None})
    names = [name for name in dir(kind(None, np.zeros(1), np.ones(1), None)) if not name.startswith("_")]
    members = inspect.getmembers(islands.Algorithm, lambda own: inspect.isfunction(own) or isinstance(own, property))
    documented = [name for name, member in members if member.__doc__ and not name.startswith("_")]
    assert sorted(described(islands.Algorithm) + documented) == names


def test_the_example_of_the_base_class_runs():
    (example,) = (found for found in doctest.DocTestFinder().find(islands.Algorithm) if found.examples)
    assert not doctest.DocTestRunner().run(example).failed
