"""From bounds or named variables to a space, and from `x0` to points in it."""

import itertools
import math
from collections.abc import Iterator, Mapping, Set
from typing import Annotated, Any

import numpy as np

from ..errors import suggest
from ..problem.space import Space
from ..problem.variables import Choice, Integer, Real, Variable, levels, position
from ..reading.text import quoted
from ..serialization import Floats, Record
from .location import MAX_DIMENSION, Location
from .records import MAY_BE_NON_FINITE, is_list, read_record
from .text import DottedThousands, match_name, parse_number

End = Annotated[float, MAY_BE_NON_FINITE]

_LARGEST_INTEGER = 2**51
"""Beyond it, a float cannot hold the halves between which an integer is searched."""
_MAX_OPTIONS = 1_000_000

_FILE_FORMS = (
    "write [0, 10] for a range, { low = 1, high = 8, integer = true } for whole numbers, "
    '{ low = 0.001, high = 1, log = true } for a log scale, or { choices = ["a", "b"] }'
)
_PYTHON_FORMS = 'write (0, 10) for a range, Integer(1, 8), Real(0.001, 1, log=True) or Choice(["a", "b"])'
_NAMES_OF_ENDS = ({"low", "high"}, {"lower", "upper"}, {"min", "max"}, {"lb", "ub"})


class _Table(Record, frozen=True):
    """A variable that is written as a table, as in { low = 1, high = 8, integer = true }."""

    low: End | None = None
    high: End | None = None
    log: bool = False
    integer: bool = False
    choices: Any = None


def is_one_pair(bounds: Any) -> bool:
    return is_list(bounds) and len(bounds) == 2 and not any(map(_is_variable, bounds))


def _is_variable(value: Any) -> bool:
    return is_list(value) or isinstance(value, Variable | Mapping)


def read_variable(given: Any, where: Location) -> Variable:
    """A pair, a table, or one of the public kinds of variable."""
    if isinstance(given, Choice):
        return _choice(given.options, where)
    if isinstance(given, Integer):
        return _integer(_real((given.low, given.high), where), where)
    if isinstance(given, Real):
        return _real((given.low, given.high), where, read_record(given.log, bool, where.key("log")))
    if not isinstance(given, Mapping):
        return _real(given, where)
    return _from_table(given, where)


def _forms(where: Location) -> str:
    return _FILE_FORMS if where.section else _PYTHON_FORMS


def _from_table(given: Mapping[Any, Any], where: Location) -> Variable:
    for key in map(str, given):
        if match_name(key, _Table.__struct_fields__) is None:
            raise where.error(f"has no key {quoted(key)}; {_forms(where)}")
    table = read_record(given, _Table, where)
    if table.choices is not None:
        if table != _Table(choices=table.choices):
            raise where.error("has choices, so it takes no other key")
        return _choice(table.choices, where.key("choices"))
    if table.low is None or table.high is None:
        raise where.error('needs the keys "low" and "high", or "choices"')
    for end in given.values():
        if table.integer and isinstance(end, DottedThousands):
            raise where.error(f"has the bound {end:.3f}, which is ambiguous; write {end:.0f} or {end:.0f}_000")
    real = _real((table.low, table.high), where, table.log)
    return _integer(real, where) if table.integer else real


def read_space(bounds: Any, where: Location) -> Space:
    """The space of a list of variables, of a table of named ones, or of SciPy's `Bounds`."""
    if isinstance(bounds, Mapping):
        return _named_space(bounds, where)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = _pair_up(bounds.lb, bounds.ub, where)
    if isinstance(bounds, Iterator):
        bounds = list(itertools.islice(bounds, MAX_DIMENSION + 1))
    if not is_list(bounds) or len(bounds) == 0 or is_one_pair(bounds):
        raise where.refuse(bounds, "must be a list with a pair for each variable, as in [[-5, 5], [0, 1]]")
    _check_count(len(bounds), where)
    variables = tuple(read_variable(pair, where.item(index)) for index, pair in enumerate(bounds))
    for index, variable in enumerate(variables):
        if isinstance(variable, Choice):
            raise where.item(index).error("is a choice, which an array cannot hold; give the variables names")
    return Space(variables)


def with_integrality(space: Space, integrality: Any, where: Location) -> Space:
    """Make integers of the variables that are marked, as in SciPy: one mark for all, or one for each."""
    count = len(space.variables)
    marks = list(integrality) if is_list(integrality) else [integrality]
    if len(marks) not in (1, count):
        raise where.error(f"has {len(marks)} entries for {count} variables; give one for each")
    variables = list(space.variables)
    for index, mark in enumerate(marks * (count // len(marks))):
        if _is_marked(mark, where.item(index)) and isinstance(variable := variables[index], Real):
            variables[index] = _integer(variable, where.item(index))
    return Space(tuple(variables), space.names)


def _is_marked(mark: Any, where: Location) -> bool:
    number = parse_number(mark) if isinstance(mark, str) else mark
    if isinstance(number, int | float | np.number) and number in (0, 1):
        return bool(number)
    return read_record(mark, bool, where)


def _named_space(table: Mapping[Any, Any], where: Location) -> Space:
    if not table:
        raise where.error("is empty; give each variable a name and its bounds")
    _check_count(len(table), where)
    if not any(map(_is_variable, table.values())) and any(ends <= table.keys() for ends in _NAMES_OF_ENDS):
        raise where.error("looks like one variable, where a name and bounds for each are expected, or a list of pairs")
    variables = []
    for name, given in table.items():
        if not isinstance(name, str) or not name:
            raise where.error(f"has the name {name!r}; a variable's name must be text")
        variables.append(_named_variable(given, where.key(name)))
    return Space(tuple(variables), tuple(map(str, table)))


def _named_variable(given: Any, where: Location) -> Variable:
    if not _is_variable(given):
        return _fixed(given, where)
    if is_list(given) and (isinstance(given, Set | range) or len(given) != 2 or not all(map(_is_number, given))):
        raise where.refuse(given, f"is not a pair of numbers; {_forms(where)}")
    return read_variable(given, where)


def _is_number(value: Any) -> bool:
    if isinstance(value, str):
        return parse_number(value) is not None
    return hasattr(value, "__float__") and not isinstance(value, bool | np.bool_)


def _fixed(value: Any, where: Location) -> Choice:
    # Elsewhere in a file, quotes around a number mean nothing. Here they might.
    if where.section and isinstance(value, str):
        parts = value.strip("[]() ").split(",")
        if all(map(_is_number, parts)) or value.lower() in ("true", "false"):
            raise where.refuse(
                value, f"is ambiguous; remove the quotes, or write {{ choices = [{quoted(value)}] }} for the text"
            )
    return _choice([value], where)


def _check_count(count: int, where: Location) -> None:
    if count > MAX_DIMENSION:
        raise where.error(f"has more than the limit of {MAX_DIMENSION:,} variables")


def _real(pair: Any, where: Location, log: bool = False) -> Real:
    low, high = read_record(pair, tuple[End, End], where)
    for side, end in (("lower", low), ("upper", high)):
        if not math.isfinite(end):
            raise where.error(f"has the {side} bound {end}; the search needs finite bounds")
    if low > high:
        raise where.error(f"has the lower bound {low} above the upper bound {high}; swap them")
    if math.isinf(high - low):
        raise where.error(f"spans {low} to {high}, which is more than a float holds; narrow it")
    if log and low <= 0:
        raise where.error(f"has the lower bound {low} on a log scale; it must be above 0")
    return Real(low, high, log)


def _integer(real: Real, where: Location) -> Integer:
    if real.log:
        raise where.error("cannot be both whole and on a log scale; give it a list of choices, such as 1, 2, 4, 8")
    low, high = math.ceil(real.low), math.floor(real.high)
    if low > high:
        raise where.error(f"has no whole number from {real.low} to {real.high}; widen it")
    if max(-low, high) > _LARGEST_INTEGER:
        raise where.error(f"reaches past the limit of ±{_LARGEST_INTEGER:,} for whole numbers; narrow it")
    return Integer(low, high)


def _choice(options: Any, where: Location) -> Choice:
    if isinstance(options, set | frozenset):
        raise where.error("has its options in a set, whose order changes from run to run; give a list")
    if isinstance(options, np.ndarray):
        options = options.tolist()
    listed = list(itertools.islice(options, _MAX_OPTIONS + 1)) if is_list(options) else []
    if not listed:
        raise where.refuse(options, "must be a list of one or more options")
    if len(listed) > _MAX_OPTIONS:
        raise where.error(f"has more than the limit of {_MAX_OPTIONS:,} options; use a range of whole numbers")
    return Choice(tuple(float(option) if isinstance(option, DottedThousands) else option for option in listed))


def _pair_up(lower: Any, upper: Any, where: Location) -> Iterator[Any]:
    try:
        return zip(*np.broadcast_arrays(np.atleast_1d(lower), np.atleast_1d(upper)), strict=True)
    except ValueError:
        raise where.error("must have as many values in lb as in ub") from None


def read_starts(x0: Any, space: Space, where: Location) -> Floats:
    """One starting point or several, as rows of the box."""
    if is_list(x0) and len(x0) and all(is_list(point) or isinstance(point, Mapping) for point in x0):
        return np.array([_read_point(point, space, where.item(index)) for index, point in enumerate(x0)])
    return _read_point(x0, space, where)[None]


def _read_point(point: Any, space: Space, where: Location) -> Floats:
    if isinstance(point, Mapping):
        return _read_named_point(point, space, where)
    values = list(point) if is_list(point) else [point]
    if len(values) != len(space.variables):
        raise where.error(f"has {len(values)} values, but bounds has {len(space.variables)} variables")
    pairs = enumerate(zip(values, space.variables, strict=True))
    return space.encode([_read_value(value, variable, where.item(index)) for index, (value, variable) in pairs])


def _read_named_point(point: Mapping[Any, Any], space: Space, where: Location) -> Floats:
    if space.names is None:
        raise where.error("has names, but the variables have none; give a list of numbers")
    for name in point:
        if name not in space.names:
            raise where.error(f"has no variable {quoted(str(name))}; {suggest(str(name), space.names)}")
    values = []
    for name, variable in zip(space.names, space.variables, strict=True):
        if name not in point and levels(variable) > 1:
            raise where.error(f"lacks {quoted(name)}; give a value for every variable that is not fixed")
        values.append(_read_value(point[name], variable, where.key(name)) if name in point else None)
    return space.encode(values)


def _read_value(given: Any, variable: Variable, where: Location) -> Any:
    if isinstance(variable, Choice):
        try:
            return variable.options[position(variable, given)]
        except ValueError:
            raise where.refuse(given, f"must be {variable}") from None
    value = read_record(given, End, where)
    if not variable.low <= value <= variable.high:
        raise where.refuse(value, f"is outside its bounds, {variable.low} to {variable.high}")
    if isinstance(variable, Integer) and not value.is_integer():
        raise where.refuse(value, "must be a whole number")
    return value
