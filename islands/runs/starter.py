"""A topology file and an objective to start from."""

from pathlib import Path

from ..errors import InputError

_TOPOLOGY = """\
# Fits a damped wave to measurements. Change the variables here and the function in model.py.
seed = 1  # remove it for a different search each time

[problem]
objective = "model.py:loss"  # the function `loss` in model.py, beside this file
# command = ["./simulator", "{amplitude}", "{damping}"]  # or, in its place, a program that prints the value
x0 = { amplitude = 1, damping = 0.1, cycles = 1, shape = "sine" }  # optional: a point to try first
# constraints = ["model.py:too_loud"]  # each is at most 0 where a point is allowed
# maximize = true
# noisy = true  # the same point gives a different value each time
# timeout = "10m"  # a call that takes longer counts as failed

[problem.variables]
amplitude = [0, 5]  # a real number
damping = { low = 0.001, high = 10, log = true }  # each decade gets the same attention
cycles = { low = 1, high = 6, integer = true }
shape = { choices = ["sine", "cosine"] }
offset = 0.5  # fixed

[stop]  # the first rule that holds ends the run
target = 1e-4
max_evals = 20_000
# max_time = "2h"
"""

_MODEL = '''\
"""The objective of problem.toml. Replace it with your own."""

import math

TIMES = [step / 20 for step in range(20)]


def wave(time, amplitude, damping, cycles, shape, offset):
    oscillation = math.sin if shape == "sine" else math.cos
    return offset + amplitude * math.exp(-damping * time) * oscillation(2 * math.pi * cycles * time)


MEASURED = [wave(time, amplitude=2.5, damping=0.8, cycles=3, shape="cosine", offset=0.5) for time in TIMES]


def loss(x):
    """`x` is a dict with a value for each variable. Return one number; lower is better."""
    return sum((wave(time, **x) - measured) ** 2 for time, measured in zip(TIMES, MEASURED))


def too_loud(x):
    """A constraint: amplitude + offset may be at most 4."""
    return x["amplitude"] + x["offset"] - 4
'''


def write_starter(folder: Path) -> tuple[Path, Path]:
    """Write the topology file and its objective, or neither, and give their paths."""
    topology, model = folder / "problem.toml", folder / "model.py"
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in ((topology, _TOPOLOGY), (model, _MODEL)):
            with path.open("x", encoding="utf-8") as stream:
                written.append(path)
                stream.write(text)
    except OSError as error:
        for path in written:
            path.unlink()
        cause = "exists already" if isinstance(error, FileExistsError) else f"cannot be written: {error.strerror}"
        raise InputError(f"{error.filename or folder} {cause}; name another folder") from None
    return topology, model
