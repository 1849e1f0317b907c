"""Fixtures that start programs through the fork server. The conftest.py of a folder imports them."""

import pytest

from ..conftest import Program
from .fork_server import Fork


class ForkedProgram(Program):
    def __init__(self, arguments, folder, **options):
        self.process = Fork([str(word) for word in arguments], folder, **options)
        self.out = self.err = ""


@pytest.fixture
def python(tmp_path):
    """Starts Python with these arguments in the test's folder, and kills it afterwards if it still runs."""
    programs = []

    def python(*arguments, **options):
        programs.append(ForkedProgram(arguments, tmp_path, **options))
        return programs[-1]

    yield python
    for program in programs:
        with program.process as process:
            process.kill()


@pytest.fixture
def cli(python):
    return lambda *arguments, **options: python("-m", "islands_cli", *arguments, **options)
