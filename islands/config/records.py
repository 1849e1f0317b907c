"""Reading what people type into typed records. msgspec does the checking, and this module words its errors."""

import dataclasses
import math
import re
from collections.abc import Callable, Collection, Mapping
from datetime import timedelta
from functools import cache
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import inspect as info

from ..errors import InputError, suggest
from ..reading.text import quoted
from .location import INTEGER_END, Location
from .text import DottedThousands, match_name, parse_number, parse_seconds, parse_truth

_RECORDS = (info.StructType, info.DataclassType)
_LISTS = (info.CollectionType, info.TupleType)


def _is_time(shape: info.Type) -> bool:
    """Whether `shape` is that of `Seconds`."""
    return isinstance(shape, info.Metadata) and (shape.extra_json_schema or {}).get("description") == "seconds"


def _alternatives(shape: info.Type) -> list[info.Type]:
    """The alternatives of `shape` other than None, which stands for leaving the value out."""
    if isinstance(shape, info.Metadata) and not _is_time(shape):
        return _alternatives(shape.type)
    if isinstance(shape, info.UnionType):
        return [inner for outer in shape.types for inner in _alternatives(outer)]
    return [] if isinstance(shape, info.NoneType) else [shape]


def _expectation(shape: info.Type) -> str:
    """The end of the sentence "the value must be ..."."""
    return ", or ".join(map(_single, _alternatives(shape)))


def _single(shape: info.Type) -> str:
    """The same as `_expectation`, for a type that has no alternatives."""
    match shape:
        case info.Metadata():
            return 'a time above 0: seconds, or as in "90s", "5m", "2h" or "1d"'
        case info.IntType():
            return "a whole number" + _range(shape)
        case info.FloatType():
            return "a number" + _range(shape)
        case info.BoolType():
            return "true or false"
        case info.StrType():
            return "text in quotes"
        case info.LiteralType():
            return f"one of {', '.join(map(str, shape.values))}"
        case info.EnumType():
            return f"one of {', '.join(str(member.value) for member in shape.cls)}"
        case info.TupleType():
            return f"a list of {len(shape.item_types)} values"
        case info.CollectionType():
            shortest = f" of {shape.min_length} or more" if shape.min_length else ""
            return f"a list{shortest}, each {_expectation(shape.item_type)}"
        case info.StructType() | info.DataclassType() | info.DictType():
            return "a table of keys and values"
        case info.CustomType():
            return f"a {shape.cls.__name__}"
    return f"of the type {type(shape).__name__.removesuffix('Type')}"


def _range(shape: info.IntType | info.FloatType) -> str:
    # The limit of 64-bit integers is mentioned only in the message for a value that exceeds it.
    highest = None if shape.le == INTEGER_END - 1 else shape.le
    if shape.ge is not None and highest is not None:
        return f" from {shape.ge} to {highest}"
    limits = {"of at least": shape.ge, "above": shape.gt, "up to": highest, "below": shape.lt}
    return " and".join(f" {words} {end}" for words, end in limits.items() if end is not None)


T = TypeVar("T")

MAY_BE_NON_FINITE = msgspec.Meta(extra={"finite": False})
"""Marks a float for which infinity and NaN are not refused here, because its reader has a better message for them."""

_type_info: Callable[[Any], info.Type] = cache(info.type_info)


def read_record(data: Any, kind: type[T], where: Location, base: T | None = None) -> T:
    """Convert `data` to the type `kind`, and check it. For a record, `base` gives the fields that `data` leaves out."""
    shape = _type_info(kind)
    clean = _normalise(data, shape, where)
    if base is not None and isinstance(clean, dict):
        clean = fields_of(base) | clean
    try:
        return msgspec.convert(clean, kind)
    except msgspec.ValidationError as error:
        raise _explain(str(error), clean, shape, where) from None


def is_record(value: Any) -> bool:
    return isinstance(value, msgspec.Struct) or (dataclasses.is_dataclass(value) and not isinstance(value, type))


def is_list(value: Any) -> bool:
    """Whether this is any collection of items, such as a tuple or an array, other than a text or a mapping."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping)


def fields_of(record: Any) -> dict[str, Any]:
    if isinstance(record, msgspec.Struct):
        return dict(zip(record.__struct_encode_fields__, msgspec.structs.astuple(record), strict=True))
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}


def _normalise(value: Any, shape: info.Type, where: Location) -> Any:
    """Bring `value` into the form that `shape` asks for. If that is impossible, it is left for msgspec to refuse."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = float(value) if value.dtype.kind == "f" else value.item()
    match shape:
        case info.Metadata(extra={"finite": False}):
            return _real(value)
        case info.Metadata():
            return _normalise(_seconds(value) if _is_time(shape) else value, shape.type, where)
        case info.UnionType():
            if isinstance(value, str) and any(isinstance(each, info.StrType) for each in shape.types):
                return value.strip()
            for alternative in shape.types:
                value = _normalise(value, alternative, where)
        case info.StructType() | info.DataclassType() if is_record(value) or isinstance(value, Mapping):
            return _table(fields_of(value) if is_record(value) else value, shape, where)
        case info.DictType() if isinstance(value, Mapping):
            return {key: _normalise(item, shape.value_type, where.key(str(key))) for key, item in value.items()}
        case info.CollectionType() if is_list(value):
            return [_normalise(item, shape.item_type, where.item(i)) for i, item in enumerate(value)]
        case info.TupleType() if is_list(value) and len(value) == len(shape.item_types):
            return [_normalise(item, shape.item_types[i], where.item(i)) for i, item in enumerate(value)]
        case info.LiteralType() if isinstance(value, str):
            return match_name(value, _names(shape)) or value
        case info.BoolType() if isinstance(value, str):
            return value if parse_truth(value) is None else parse_truth(value)
        case info.StrType() if isinstance(value, str):
            return value.strip()
        case info.IntType():
            return _integer(_number(value), where)
        case info.FloatType():
            return _finite(_real(value), where)
    return value


def _table(table: Mapping[Any, Any], shape: info.StructType | info.DataclassType, where: Location) -> Any:
    shapes = {field.encode_name: field.type for field in shape.fields}
    clean, written = {}, dict[str, str]()
    for key, value in table.items():
        name = match_name(str(key), shapes)
        if name is None:
            misplaced = match_name(str(key), where.sections_of_keys)
            remedy = f"it belongs {where.sections_of_keys[misplaced]}" if misplaced else suggest(str(key), shapes)
            raise where.error(f"has no key {quoted(str(key))}; {remedy}")
        if name in written:
            raise where.both(quoted(written[name]), quoted(key))
        written[name] = key
        clean[name] = _normalise(value, shapes[name], where.key(name))
    return clean


def _names(shape: info.LiteralType) -> list[str]:
    return [value for value in shape.values if isinstance(value, str)]


def _seconds(value: Any) -> Any:
    if isinstance(value, timedelta):
        return value.total_seconds()
    return (parse_seconds(value) or value) if isinstance(value, str) else value


def _number(value: Any) -> Any:
    number = parse_number(value) if isinstance(value, str) else None
    return value if number is None else number


def _real(value: Any) -> Any:
    """Read a number as a plain float, as msgspec takes no subclass of it.

    Where decimals are expected, 10.000 is ten.
    """
    number = _number(value)
    return float(number) if isinstance(number, float) else number


def _integer(value: Any, where: Location) -> Any:
    if isinstance(value, DottedThousands):
        raise where.refuse(value, f"is ambiguous; write {value:.0f} or {value:.0f}_000")
    if isinstance(value, int | float) and abs(value) >= INTEGER_END:
        raise where.refuse(value, "must be a whole number below 2**63")
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _finite(value: Any, where: Location) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        raise where.refuse(value, "must be a finite number")
    return value


def _explain(message: str, value: Any, shape: info.Type, where: Location) -> InputError:
    """Turn msgspec's "Expected `int` >= 1 - at `$.count`" into the key, the value and the rule."""
    cause, _, path = message.partition(" - at `")
    for key, index in re.findall(r"\.([^.\[`]*)|\[(\d+)\]", path.partition("[...]")[0]):
        if index:
            holder = next(each for each in _alternatives(shape) if isinstance(each, _LISTS))
            shape = holder.item_types[int(index)] if isinstance(holder, info.TupleType) else holder.item_type
            value, where = value[int(index)], where.item(int(index))
        else:
            record = next(each for each in _alternatives(shape) if isinstance(each, _RECORDS))
            shape = next(field.type for field in record.fields if field.encode_name == key)
            value, where = value[key], where.key(key)
    if missing := re.fullmatch(r"Object missing required field `(.*)`", cause):
        return where.error(f'needs the key "{missing[1]}"')
    if "[...]" in path or not cause.startswith(("Expected `", "Invalid enum value", "Number out of range")):
        return where.error(f"cannot be used: {cause}")
    choices = _alternatives(shape)
    names = [name for choice in choices if isinstance(choice, info.LiteralType) for name in _names(choice)]
    if isinstance(value, str) and names and len(choices) == 1:
        return where.refuse(value, f"is unknown; {suggest(value, names)}")
    return where.refuse(value, f"must be {_expectation(shape)}")
