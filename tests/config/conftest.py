import sys

import pytest

from islands.config.file import read_plan

OWN_ALGORITHM = """
from dataclasses import dataclass

from islands.algorithms.base import Algorithm
from islands.serialization import Count, Record, Seconds


class Search(Algorithm):
    @dataclass
    class Settings:
        population: int = 5
        step_size: float = 0.1

    def ask(self):
        return self.rng.uniform(self.lower, self.upper, (self.settings.population, len(self.lower)))

    def tell(self, values):
        pass


class Patient(Search):
    class Settings(Record, frozen=True):
        population: Count = 5
        patience: Seconds = 1.0


class Unfinished(Algorithm):
    pass


class Untyped(Search):
    Settings = dict


def function():
    pass
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a user's algorithms in mine.py."""
    (tmp_path / "mine.py").write_text(OWN_ALGORITHM)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("mine", None)


@pytest.fixture
def read(folder):
    """Save text or bytes as run.toml, and give its plan."""

    def read(content, **overrides):
        (folder / "run.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_plan("run.toml", **overrides)[0]

    return read
