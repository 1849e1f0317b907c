"""Placeholders in a program's arguments and templates: filling them in, and finding those that are likely mistakes."""

import difflib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...errors import InputError
from ..space import Space
from ..variables import Choice, Integer

BRACES = ("{", "}")

_WORD = re.compile(r"[^\W\d][\w.\[\]-]*")
_FORMAT = re.compile(r"[<>^=+ #0-9.,_]*[a-zA-Z%]?")
_SIMILARITY_OF_A_TYPO = 0.75
_COMMENT = re.compile(r"^[ \t]*(?:[*;!%]|//|#(?!define)).*", re.MULTILINE)
_DEFINITION = re.compile(r"\b(\w++)[ \t]*=(?!=)|\b(?:define|param|parameter|set|variable)[ \t]+(\w+)", re.IGNORECASE)
_FILLED = "\0"
"""Stands where a placeholder was."""
_FIRST_WORD = re.compile(rf"[^\w\n{_FILLED}]*+(\w+)")
_ASSIGNMENT = re.compile(
    rf"""(?:\b(\w++)["']?[ \t]*[=:]|(?:define|param|set)[ \t]+(\w+)[ \t])[ \t"'({{]*{_FILLED}""", re.IGNORECASE
)


class Placeholders:
    """The variables' names between two delimiters, as in {gain} or, with a format, {gain:12.5E}."""

    def __init__(self, space: Space, delimiters: tuple[str, str] = BRACES) -> None:
        names = space.names or tuple(f"x{index}" for index in range(len(space.variables)))
        self.variables = dict(zip(names, space.variables, strict=True))
        self._is_named, self._delimiters = space.names is not None, delimiters
        opening, closing = map(re.escape, delimiters)
        self._inside = rf"(?:(?!{opening}|{closing})[^\n])"
        # ${name} belongs to a shell script, which may well call its variables what we do.
        start = r"(?<!\$)" * (delimiters == BRACES) + opening
        self._pattern = re.compile(rf"{start}((?:(?!:){self._inside})++)(?::({self._inside}*+))?{closing}")

    def written(self, name: str) -> str:
        return name.join(self._delimiters)

    def values_of(self, x: Any) -> dict[str, Any]:
        """The objective's argument by name. An array holds integers as floats, which a program must not get."""
        if self._is_named:
            return dict(x)
        kinds = (int if isinstance(variable, Integer) else float for variable in self.variables.values())
        return {name: kind(value) for name, kind, value in zip(self.variables, kinds, x, strict=True)}

    def fill(self, text: str, values: Mapping[str, Any]) -> str:
        """A variable that `values` lacks does not apply at this point, and becomes an empty text."""
        parts, end = [], 0
        for found in self._find(text):
            if found[1] in self.variables:
                parts += [text[end : found.start()], _format(values[found[1]], found[2]) if found[1] in values else ""]
                end = found.end()
        return "".join(parts) + text[end:]

    def names_used(self, texts: Mapping[str, str], included: Iterable[str] = ()) -> set[str]:
        """The variables in `texts`, which are given by their sources. Refuses a format that does not fit, and a
        likely typo unless these or the `included` texts define the word.
        """
        used, suspects = set(), []
        for source, text in texts.items():
            for found in self._find(text):
                if found[1] in self.variables:
                    used.add(found[1])
                    self._check_format(found, source)
                elif _WORD.fullmatch(found[1]) and _FORMAT.fullmatch(found[2] or "") and self._likely_meant(found[1]):
                    suspects.append((source, found))
        if not suspects:
            return used
        defined = _defined([*texts.values(), *included])
        folded = {word.lower() for word in defined} - {name.lower() for name in self.variables}
        own = folded | _passed_on(map(self._marked, texts.values()))
        for source, found in suspects:
            if found[1] not in defined and found[1].lower() not in own:
                meant = self._likely_meant(found[1])
                raise InputError(
                    f"{source} has {found[0]}, which is no variable; did you mean {self.written(meant)}? "
                    'If it is the program\'s own, choose other delimiters, as in delimiters = ["<<", ">>"]'
                )
        return used

    def left_alone(self, texts: Mapping[str, str]) -> Iterator[str]:
        """A remark for each source and variable whose name stands in an expression that is not filled in."""
        marked = {source: self._marked(text) for source, text in texts.items()}
        defined = {word.lower() for word in _defined(marked.values())}
        following = _passed_on(marked.values()) - defined
        stale = {name.lower(): name for name in self.variables if name.lower() not in following}
        opening, closing = map(re.escape, self._delimiters)
        enclosed = re.compile(rf"\$?\{{[^{{}}\n]*+\}}|{opening}{self._inside}*+{closing}|'[^'\n]*+'")
        for source, text in marked.items():
            reported = set[str]()
            for number, line in enumerate(_COMMENT.sub("", text).splitlines(), start=1):
                for expression in enclosed.findall(line):
                    for word in sorted(set(re.findall(r"\w+", expression.lower())) & stale.keys() - reported):
                        # A shell's variable is at home where it is set. Quotes hold an expression only in such a deck.
                        if expression[0] != ("$" if word in defined else "'"):
                            reported.add(word)
                            yield self._remark(source, number if "\n" in text else None, expression, stale[word])

    def _remark(self, source: str, line: int | None, expression: str, name: str) -> str:
        place = source if line is None else f"line {line} of {source}"
        shown = expression.replace(_FILLED, "...")[:80]
        return (
            f"{place} has {shown}, which is left as it is, so the {name} in it does not follow the search. "
            f"Write {self.written(name)} for that {name}, or define it for the program as {name}={self.written(name)}"
        )

    def _find(self, text: str) -> Iterator[re.Match[str]]:
        """What looks like a placeholder. The end of one that is none may be the start of another, as in a@b @gain@."""
        start = 0
        while found := self._pattern.search(text, start):
            yield found
            start = found.end() if found[1] in self.variables else found.start() + 1

    def _marked(self, text: str) -> str:
        return self.fill(text.replace(_FILLED, " "), dict.fromkeys(self.variables, _Mark()))

    def _check_format(self, found: re.Match[str], source: str) -> None:
        variable = self.variables[found[1]]
        sample = 1 if isinstance(variable, Integer) else 1.0
        for value in variable.options if isinstance(variable, Choice) else [sample]:
            try:
                _format(value, found[2])
            except (TypeError, ValueError) as error:
                raise InputError(f"{source} has {found[0]}, whose format does not fit: {error}") from None

    def _likely_meant(self, word: str) -> str:
        by_lower_case = {name.lower(): name for name in self.variables}
        if close := difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=_SIMILARITY_OF_A_TYPO):
            return by_lower_case[close[0]]
        # Names as short as x2 and x3 are never similar enough for difflib.
        series = re.sub(r"\d+", "0", word)
        return next((name for name in reversed(self.variables) if re.sub(r"\d+", "0", name) == series), "")


class _Mark:
    """A value that is written as `_FILLED` in every format."""

    def __format__(self, spec: str) -> str:
        return _FILLED


def _format(value: Any, spec: str | None) -> str:
    return format(json.dumps(value) if isinstance(value, bool) and not spec else value, spec or "")


def _defined(texts: Iterable[str]) -> set[str]:
    """The words that the texts give a value of their own. R3={R3} gives none."""
    defined = set()
    for text in texts:
        text = _COMMENT.sub("", text)
        for found in _DEFINITION.finditer(text):
            word = found[1] or found[2]
            value = _FIRST_WORD.match(text, found.end())
            if value and value[1] != word:
                defined.add(word)
    return defined


def _passed_on(marked: Iterable[str]) -> set[str]:
    """In lower case, the words to which the texts give a placeholder's value, as in R1={R1} or "n": {n}."""
    return {(one or other).lower() for text in marked for one, other in _ASSIGNMENT.findall(_COMMENT.sub("", text))}
