"""The algorithms that a tuning may put on an island."""

from collections.abc import Sequence
from typing import Any

from ...archipelago.plan import AlgorithmChoice, Plan
from ...config.algorithms import name_of, read_algorithm
from ...config.file import TopologyFile
from ...config.location import Location
from ...config.records import fields_of, is_list
from ...errors import InputError

_THESIS_ALGORITHMS = ("ehc", "ssga", "sgga", "pso")


def read_choices(wanted: Any, file: TopologyFile, start: Plan) -> list[AlgorithmChoice]:
    """Read the argument `algorithms`.

    A bare name gives one choice for each set of settings that the file has for it, or else one with its defaults.
    """
    where = Location(path="algorithms")
    entries = _THESIS_ALGORITHMS if wanted is None else wanted if is_list(wanted) else [wanted]
    if not len(entries):
        raise where.error('is empty; name at least one, as in ["ssga", "pso"]')
    choices: list[AlgorithmChoice] = []
    for index, entry in enumerate(entries):
        choice = read_algorithm(entry, file.folder, where.item(index))
        if isinstance(entry, str):
            choices += (
                _of_same_kind(choice, start.algorithms) or _of_same_kind(choice, [file.config.algorithm]) or [choice]
            )
        else:
            _check_writable(choice, file, where.item(index))
            choices.append(choice)
    if wanted is None:
        choices += start.algorithms
    distinct = {(choice.kind, repr(choice.settings)): choice for choice in choices}
    return list(distinct.values())


def _of_same_kind(choice: AlgorithmChoice, others: Sequence[AlgorithmChoice]) -> list[AlgorithmChoice]:
    return [other for other in others if other.kind is choice.kind]


def _check_writable(choice: AlgorithmChoice, file: TopologyFile, where: Location) -> None:
    settings = {key: value for key, value in fields_of(choice.settings).items() if value is not None}
    try:
        read_back = read_algorithm({"name": name_of(choice), **settings}, file.folder, where)
    except InputError:
        read_back = None
    if read_back is None or read_back.kind is not choice.kind:
        raise where.error('cannot be named in a topology file; give it as in "mine.py:Search"')
    if read_back.settings != choice.settings:
        raise where.error("has a setting of None, which a topology file cannot hold")
