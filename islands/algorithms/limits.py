"""The limits of settings that several algorithms have."""

from typing import Annotated

from msgspec import Meta

MAX_POPULATION = 1_000_000

Population = Annotated[int, Meta(ge=2, le=MAX_POPULATION)]
Temperature = Annotated[float, Meta(ge=0, le=1e300)]
WidthShare = Annotated[float, Meta(gt=0, le=1)]
