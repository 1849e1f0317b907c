"""The placeholders in a program's arguments and templates, and filling them in."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..space import Space
from ..variables import Integer

BRACES = ("{", "}")


class Placeholders:
    """Finds and fills in placeholders. One is a variable's name between delimiters, as in {gain} or {gain:12.5E}."""

    def __init__(self, space: Space, delimiters: tuple[str, str] = BRACES) -> None:
        names = space.names or tuple(f"x{index}" for index in range(len(space.variables)))
        self.variables = dict(zip(names, space.variables, strict=True))
        self._is_named, self.delimiters = space.names is not None, delimiters
        opening, closing = map(re.escape, delimiters)
        self.inside = rf"(?:(?!{opening}|{closing})[^\n])"
        """A pattern for one character between the delimiters."""
        # ${name} belongs to a shell script, whose variables may well have the same names as ours.
        start = r"(?<!\$)" * (delimiters == BRACES) + opening
        self._pattern = re.compile(rf"{start}((?:(?!:){self.inside})++)(?::({self.inside}*+))?{closing}")

    def written(self, name: str) -> str:
        """The placeholder for this name."""
        return name.join(self.delimiters)

    def values_of(self, x: Any) -> dict[str, Any]:
        """The objective's argument by name. An array holds integers as floats, which a program must not get."""
        if self._is_named:
            return dict(x)
        kinds = (int if isinstance(variable, Integer) else float for variable in self.variables.values())
        return {name: kind(value) for name, kind, value in zip(self.variables, kinds, x, strict=True)}

    def fill(self, text: str, values: Mapping[str, Any]) -> str:
        """Replace the placeholders by their values. An inactive variable is not in `values`, and becomes empty."""
        parts, end = [], 0
        for found in self.find(text):
            if found[1] in self.variables:
                parts += [
                    text[end : found.start()],
                    format_value(values[found[1]], found[2]) if found[1] in values else "",
                ]
                end = found.end()
        return "".join(parts) + text[end:]

    def find(self, text: str) -> Iterator[re.Match[str]]:
        """Find what looks like a placeholder. A false one may end where a true one starts, as in a@b @gain@."""
        start = 0
        while found := self._pattern.search(text, start):
            yield found
            start = found.end() if found[1] in self.variables else found.start() + 1


def format_value(value: Any, spec: str | None) -> str:
    return format(json.dumps(value) if isinstance(value, bool) and not spec else value, spec or "")
