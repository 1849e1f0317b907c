"""Writing a point into a program's arguments and templates."""

import difflib
import json
import re
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .space import Space
from .variables import Choice, Integer

# ${name} belongs to a shell script, which may well call its variables what we do.
_PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}:\n]+)(?::([^{}\n]*))?\}")
_WORD_IN_BRACES = re.compile(r"\{[^\W\d][\w.\[\]-]*(:[<>^=+ #0-9.,_]*[a-zA-Z%]?)?\}")
_SIMILARITY_OF_A_TYPO = 0.75


def names_of(space: Space) -> tuple[str, ...]:
    return space.names or tuple(f"x{index}" for index in range(len(space.variables)))


def values_of(x: Any, space: Space) -> dict[str, Any]:
    """The objective's argument by name. An array holds whole numbers as floats, which a program must not get."""
    if space.names is not None:
        return dict(x)
    kinds = (int if isinstance(variable, Integer) else float for variable in space.variables)
    return {name: kind(value) for name, kind, value in zip(names_of(space), kinds, x, strict=True)}


def fill(text: str, values: Mapping[str, Any]) -> str:
    return _PLACEHOLDER.sub(
        lambda found: _written(values[found[1]], found[2]) if found[1] in values else found[0], text
    )


def names_used(text: str, space: Space, source: str) -> set[str]:
    """The variables that `text` holds. Refuses a likely typo and a format that does not fit."""
    variables = dict(zip(names_of(space), space.variables, strict=True))
    used = set()
    for found in _PLACEHOLDER.finditer(text):
        if (variable := variables.get(found[1])) is not None:
            used.add(found[1])
            sample = 1 if isinstance(variable, Integer) else 1.0
            for value in variable.options if isinstance(variable, Choice) else [sample]:
                try:
                    _written(value, found[2])
                except (TypeError, ValueError) as error:
                    raise InputError(f"{source} has {found[0]}, whose format does not fit: {error}") from None
        elif _WORD_IN_BRACES.fullmatch(found[0]) and (meant := _likely_meant(found[1], list(variables))):
            raise InputError(
                f"{source} has {found[0]}, which is no variable; did you mean {{{meant}}}? "
                "If the braces are the program's own, put a space after the first"
            )
    return used


def _written(value: Any, spec: str | None) -> str:
    return format(json.dumps(value) if isinstance(value, bool) and not spec else value, spec or "")


def _likely_meant(word: str, names: list[str]) -> str | None:
    by_lower_case = {name.lower(): name for name in names}
    if close := difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=_SIMILARITY_OF_A_TYPO):
        return by_lower_case[close[0]]
    # Names as short as x2 and x3 are never similar enough for difflib.
    series = re.sub(r"\d+", "0", word)
    return next((name for name in reversed(names) if re.sub(r"\d+", "0", name) == series), None)
