"""What the settings of several algorithms have in common: their limits, and how `help` comes to describe them."""

import inspect
from typing import Annotated, TypeVar

from msgspec import Meta

MAX_POPULATION = 1_000_000

Population = Annotated[int, Meta(ge=2, le=MAX_POPULATION)]
Temperature = Annotated[float, Meta(ge=0, le=1e300)]
WidthShare = Annotated[float, Meta(gt=0, le=1)]

_Class = TypeVar("_Class", bound=type)
_SECTION = "\n\nAttributes:"


def with_inherited_attributes(settings: _Class) -> _Class:
    """Copy the base class's `Attributes:` section into the docstring, since `help` shows only the class's own."""
    summary, _, own = inspect.cleandoc(settings.__doc__ or "").partition(_SECTION)
    inherited = inspect.cleandoc(settings.__bases__[0].__doc__ or "").partition(_SECTION)[2]
    settings.__doc__ = summary + _SECTION + inherited + own
    return settings
