"""Checking bounds and named variables, and making a space of them."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence, Set
from typing import Annotated, Any

import numpy as np

from ..problem.space import Space
from ..problem.variables import Choice, Integer, Real, Variable, levels
from ..reading.text import quoted
from ..serialization import Positive, Record
from .conditions import with_conditions
from .labels import by_label, columns_of, in_order, is_frame, is_missing, is_series, once_each
from .location import Location
from .records import MAY_BE_NON_FINITE, is_list, read_record
from .text import DottedThousands, match_name, parse_number

End = Annotated[float, MAY_BE_NON_FINITE]

MAX_DIMENSION = 100_000
_LARGEST_INTEGER = 2**51
"""An integer's axis reaches half a unit past its bounds. Beyond this size, a float cannot hold such halves."""
_LARGEST_LOG_INTEGER = 10**12
"""This is well below the size at which the logarithms of two neighbouring integers are the same float."""
_LEAST_STEP = 16
"""The finest step, as a multiple of the spacing of floats at the bounds."""
_MAX_OPTIONS = 1_000_000

_FILE_FORMS = (
    "write [0, 10] for a range, { low = 1, high = 8, integer = true } for whole numbers, "
    "{ low = 0, high = 1, step = 0.1 } for steps, "
    '{ low = 0.001, high = 1, log = true } for a log scale, or { choices = ["a", "b"] }'
)
_PYTHON_FORMS = 'write (0, 10) for a range, Integer(1, 8), Real(0.001, 1, log=True) or Choice(["a", "b"])'
_NAMES_OF_ENDS = (("low", "high"), ("lower", "upper"), ("min", "max"), ("lb", "ub"))


class _Table(Record, frozen=True):
    """A variable that is written as a table, as in { low = 1, high = 8, integer = true }."""

    low: End | None = None
    high: End | None = None
    log: bool = False
    integer: bool = False
    step: End | None = None
    choices: Any = None
    when: Any = None


def is_one_pair(bounds: Any) -> bool:
    return is_list(bounds) and len(bounds) == 2 and not any(map(_is_variable, bounds))


def _is_variable(value: Any) -> bool:
    return is_list(value) or isinstance(value, Variable | Mapping)


def read_variable(given: Any, where: Location) -> Variable:
    """Read a pair, a table, or a `Real`, `Integer` or `Choice`. Its `when` is left to `with_conditions`."""
    if isinstance(given, Choice):
        return _choice(given.options, where)
    if isinstance(given, Real | Integer):
        real = _real((given.low, given.high), where, read_record(given.log, bool, where.key("log")), given.step)
        return _integer(real, where) if isinstance(given, Integer) else real
    if not isinstance(given, Mapping):
        return _real(given, where)
    return _from_table(given, where)


def _when(given: Any) -> Any:
    if isinstance(given, Mapping):
        return next((value for key, value in given.items() if match_name(str(key), ["when"])), None)
    return given.when if isinstance(given, Variable) else None


def _forms(where: Location) -> str:
    return _FILE_FORMS if where.section else _PYTHON_FORMS


def _from_table(given: Mapping[Any, Any], where: Location) -> Variable:
    for key in map(str, given):
        if match_name(key, _Table.__struct_fields__) is None:
            raise where.error(f"has no key {quoted(key)}; {_forms(where)}")
    table = read_record(given, _Table, where)
    if table.choices is not None:
        if table != _Table(choices=table.choices, when=table.when):
            raise where.error('has choices, so it takes no other key than "when"')
        return _choice(table.choices, where.key("choices"))
    if table.low is None or table.high is None:
        raise where.error('needs the keys "low" and "high", or "choices"')
    for key, end in given.items():
        if table.integer and isinstance(end, DottedThousands):
            kind = "step" if match_name(str(key), ["step"]) else "bound"
            raise where.error(f"has the {kind} {end:.3f}, which is ambiguous; write {end:.0f} or {end:.0f}_000")
    real = _real((table.low, table.high), where, table.log, table.step)
    return _integer(real, where) if table.integer else real


def read_space(bounds: Any, where: Location) -> Space:
    """The space of a list of variables, of a table of named ones, or of SciPy's `Bounds`."""
    if is_frame(bounds):
        bounds = _frame_as_tables(bounds, where)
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
    for index, (given, variable) in enumerate(zip(bounds, variables, strict=True)):
        if _when(given) is not None:
            raise where.item(index).error("has `when`, but an array cannot leave it out; give the variables names")
        if isinstance(variable, Choice):
            raise where.item(index).error("is a choice, which an array cannot hold; give the variables names")
    return Space(variables)


def labels_of(bounds: Any) -> list[str] | None:
    """The labels of bounds that are a pandas Series. The objective gets an array, but other arguments follow them."""
    is_labelled = is_series(bounds) and bounds.index.is_unique and all(isinstance(label, str) for label in bounds.index)
    return list(bounds.index) if is_labelled else None


def _frame_as_tables(frame: Any, where: Location) -> dict[Any, Any] | list[Any]:
    """A table for each variable in a DataFrame. "low" and "high" may be either its columns or its rows."""
    columns = columns_of(frame, where)
    index = once_each(getattr(frame, "index", range(len(frame))), where)
    by_column = {label: dict(zip(index, column, strict=True)) for label, column in columns.items()}
    by_row = {row: {label: cells[row] for label, cells in by_column.items()} for row in index}
    for fields, tables in ((columns, by_row), (index, by_column)):
        for low, high in _NAMES_OF_ENDS:
            keys = {field: match_name(str(field), (low, high)) or field for field in fields}
            if low in keys.values() and high in keys.values():
                keys = {field: {low: "low", high: "high"}.get(key, key) for field, key in keys.items()}
                given = [{keys[k]: cell for k, cell in own.items() if not is_missing(cell)} for own in tables.values()]
                is_numbered = all(isinstance(label, int | np.integer) for label in tables)
                return given if is_numbered else dict(zip(tables, given, strict=True))
    raise where.error('is a table without "low" and "high"; give it these columns, and a row for each variable')


def with_integrality(space: Space, integrality: Any, where: Location, labels: Sequence[str] | None = None) -> Space:
    """Turn the marked variables into integers. As in SciPy, `integrality` has one mark for all, or one for each."""
    count = len(space.variables)
    names = space.names or labels
    if isinstance(integrality := by_label(integrality, names, where), Mapping) and names:
        integrality = in_order(integrality, names, where)
    marks = list(integrality) if is_list(integrality) else [integrality]
    if len(marks) not in (1, count):
        raise where.error(f"has {len(marks)} entries for {count} variables; give one for each")
    variables = list(space.variables)
    for index, mark in enumerate(marks * (count // len(marks))):
        if _is_marked(mark, where.item(index)) and isinstance(variable := variables[index], Real):
            variables[index] = _integer(variable, where.item(index))
    return Space(tuple(variables), space.names, space.conditions)


def _is_marked(mark: Any, where: Location) -> bool:
    number = parse_number(mark) if isinstance(mark, str) else mark
    if isinstance(number, int | float | np.number) and number in (0, 1):
        return bool(number)
    return read_record(mark, bool, where)


def _named_space(table: Mapping[Any, Any], where: Location) -> Space:
    if not table:
        raise where.error("is empty; give each variable a name and its bounds")
    _check_count(len(table), where)
    if not any(map(_is_variable, table.values())) and any(set(ends) <= table.keys() for ends in _NAMES_OF_ENDS):
        raise where.error("looks like one variable, where a name and bounds for each are expected, or a list of pairs")
    variables = []
    for name, given in table.items():
        if not isinstance(name, str) or not name:
            raise where.error(f"has the name {name!r}; a variable's name must be text")
        variables.append(_named_variable(given, where.key(name)))
    space = Space(tuple(variables), tuple(map(str, table)))
    return with_conditions(space, list(map(_when, table.values())), where)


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
    # Elsewhere in a file, a number in quotes is that number. A fixed value, however, might be meant as text.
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


def _real(pair: Any, where: Location, log: bool = False, step: Any = None) -> Real:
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
    return Real(low, high, log) if step is None else _stepped(Real(low, high, log), step, where)


def _stepped(real: Real, given: Any, where: Location) -> Real:
    step = read_record(given, Positive, where.key("step"))
    if real.log:
        raise where.error("has both a step and a log scale; keep one of them, or list its values as choices")
    if step < _LEAST_STEP * math.ulp(max(-real.low, real.high)):
        raise where.key("step").refuse(step, "is too fine for a float of the size of the bounds; remove it")
    stepped = Real(real.low, real.high, step=step)
    if real.low < real.high and levels(stepped) == 1:
        raise where.key("step").refuse(step, f"is longer than the range from {real.low} to {real.high}; shorten it")
    return stepped


def _integer(real: Real, where: Location) -> Integer:
    if real.step and not (real.step.is_integer() and real.low.is_integer()):
        raise where.error(f"cannot be whole in steps of {real.step} from {real.low}; make both whole numbers")
    low, high = math.ceil(real.low), math.floor(real.high)
    if low > high:
        raise where.error(f"has no whole number from {real.low} to {real.high}; widen it")
    if max(-low, high) > _LARGEST_INTEGER:
        raise where.error(f"reaches past the limit of ±{_LARGEST_INTEGER:,} for whole numbers; narrow it")
    if real.log and high > _LARGEST_LOG_INTEGER:
        raise where.error(
            f"reaches past the limit of {_LARGEST_LOG_INTEGER:,} for whole numbers on a log scale; narrow it"
        )
    return Integer(low, high, real.log, int(real.step) if real.step and real.step > 1 else None)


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
