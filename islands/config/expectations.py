"""What a type asks of a value, in words."""

from msgspec import inspect as info

from .limits import INTEGER_END

RECORDS = (info.StructType, info.DataclassType)
LISTS = (info.CollectionType, info.TupleType)


def is_time(shape: info.Type) -> bool:
    """Whether `shape` is that of `Seconds`."""
    return isinstance(shape, info.Metadata) and (shape.extra_json_schema or {}).get("description") == "seconds"


def members(shape: info.Type) -> list[info.Type]:
    """The alternatives of `shape` other than None, which stands for leaving the value out."""
    if isinstance(shape, info.Metadata) and not is_time(shape):
        return members(shape.type)
    if isinstance(shape, info.UnionType):
        return [member for alternative in shape.types for member in members(alternative)]
    return [] if isinstance(shape, info.NoneType) else [shape]


def expectation(shape: info.Type) -> str:
    """The end of the sentence "the value must be ..."."""
    return ", or ".join(map(_single, members(shape)))


def _single(shape: info.Type) -> str:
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
            return f"a list{shortest}, each {expectation(shape.item_type)}"
        case info.StructType() | info.DataclassType() | info.DictType():
            return "a table of keys and values"
        case info.CustomType():
            return f"a {shape.cls.__name__}"
    return f"of the type {type(shape).__name__.removesuffix('Type')}"


def _range(shape: info.IntType | info.FloatType) -> str:
    # The end of 64-bit integers is named only to those who pass it.
    highest = None if shape.le == INTEGER_END - 1 else shape.le
    if shape.ge is not None and highest is not None:
        return f" from {shape.ge} to {highest}"
    limits = {"of at least": shape.ge, "above": shape.gt, "up to": highest, "below": shape.lt}
    return " and".join(f" {words} {end}" for words, end in limits.items() if end is not None)
