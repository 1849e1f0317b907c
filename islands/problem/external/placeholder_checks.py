"""Finding likely mistakes in placeholders: misspelt names, wrong formats, and expressions that are not filled in."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping

from ...errors import InputError
from ...reading.text import SHOWN_CHARACTERS
from ..variables import Choice, Integer
from .placeholders import Placeholders, format_value

_WORD = re.compile(r"[^\W\d][\w.\[\]-]*")
_FORMAT = re.compile(r"[<>^=+ #0-9.,_]*[a-zA-Z%]?")
_SIMILARITY_OF_A_TYPO = 0.75
_COMMENT = re.compile(r"^[ \t]*(?:[*;!%]|//|#(?!define)).*", re.MULTILINE)
_DEFINITION = re.compile(r"\b(\w++)[ \t]*=(?!=)|\b(?:define|param|parameter|set|variable)[ \t]+(\w+)", re.IGNORECASE)
_FILLED = "\0"
"""Marks the place of a placeholder while a text is searched for mistakes."""
_FIRST_WORD = re.compile(rf"[^\w\n{_FILLED}]*+(\w+)")
_ASSIGNMENT = re.compile(
    rf"""(?:\b(\w++)["']?[ \t]*[=:]|(?:define|param|set)[ \t]+(\w+)[ \t])[ \t"'({{]*{_FILLED}""", re.IGNORECASE
)


def names_used(placeholders: Placeholders, texts: Mapping[str, str], included: Iterable[str] = ()) -> set[str]:
    """The variables that have a placeholder in `texts`, whose keys describe them for messages.

    It refuses a format that does not suit its variable. It also refuses a word that looks like a misspelt variable,
    unless `texts` or `included` define that word.
    """
    used, suspects = set(), []
    for source, text in texts.items():
        for found in placeholders.find(text):
            if found[1] in placeholders.variables:
                used.add(found[1])
                _check_format(placeholders, found, source)
            elif _is_well_formed(found) and _likely_meant(placeholders, found[1]):
                suspects.append((source, found))
    if not suspects:
        return used
    defined = _defined([*texts.values(), *included])
    folded = {word.lower() for word in defined} - {name.lower() for name in placeholders.variables}
    own = folded | _passed_on(_marked(placeholders, text) for text in texts.values())
    for source, found in suspects:
        if found[1] not in defined and found[1].lower() not in own:
            meant = _likely_meant(placeholders, found[1])
            raise InputError(
                f"{source} has {found[0]}, which is no variable; did you mean {placeholders.written(meant)}? "
                'If it is the program\'s own, choose other delimiters, as in delimiters = ["<<", ">>"]'
            )
    return used


def unfilled_expressions(placeholders: Placeholders, texts: Mapping[str, str]) -> Iterator[str]:
    """A warning for each text and variable whose name stands in an expression that is not filled in."""
    marked = {source: _marked(placeholders, text) for source, text in texts.items()}
    defined = {word.lower() for word in _defined(marked.values())}
    following = _passed_on(marked.values()) - defined
    stale = {name.lower(): name for name in placeholders.variables if name.lower() not in following}
    opening, closing = map(re.escape, placeholders.delimiters)
    enclosed = re.compile(rf"\$?\{{[^{{}}\n]*+\}}|{opening}{placeholders.inside}*+{closing}|'[^'\n]*+'")
    for source, text in marked.items():
        reported = set[str]()
        for number, line in enumerate(_COMMENT.sub("", text).splitlines(), start=1):
            for expression in enclosed.findall(line):
                for word in sorted(set(re.findall(r"\w+", expression.lower())) & stale.keys() - reported):
                    # If the text sets the word, ${word} is a shell's variable. If not, 'word' is only a quotation.
                    if expression[0] != ("$" if word in defined else "'"):
                        reported.add(word)
                        yield _remark(placeholders, source, number if "\n" in text else None, expression, stale[word])


def _is_well_formed(found: re.Match[str]) -> bool:
    return bool(_WORD.fullmatch(found[1]) and _FORMAT.fullmatch(found[2] or ""))


def _remark(placeholders: Placeholders, source: str, line: int | None, expression: str, name: str) -> str:
    place = source if line is None else f"line {line} of {source}"
    shown, placeholder = expression.replace(_FILLED, "...")[:SHOWN_CHARACTERS], placeholders.written(name)
    return (
        f"{place} has {shown}, which is left as it is, so the {name} in it does not follow the search. "
        f"Write {placeholder} for that {name}, or define it for the program as {name}={placeholder}"
    )


def _marked(placeholders: Placeholders, text: str) -> str:
    """The text with `_FILLED` instead of each placeholder."""
    return placeholders.fill(text.replace(_FILLED, " "), dict.fromkeys(placeholders.variables, _Mark()))


def _check_format(placeholders: Placeholders, found: re.Match[str], source: str) -> None:
    variable = placeholders.variables[found[1]]
    sample = 1 if isinstance(variable, Integer) else 1.0
    for value in variable.options if isinstance(variable, Choice) else [sample]:
        try:
            format_value(value, found[2])
        except (TypeError, ValueError) as error:
            raise InputError(f"{source} has {found[0]}, whose format does not fit: {error}") from None


def _likely_meant(placeholders: Placeholders, word: str) -> str:
    """The variable of which this word may be a misspelling, or else an empty text."""
    by_lower_case = {name.lower(): name for name in placeholders.variables}
    if close := difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=_SIMILARITY_OF_A_TYPO):
        return by_lower_case[close[0]]
    # Names as short as x2 and x3 are never similar enough for difflib.
    series = re.sub(r"\d+", "0", word)
    return next((name for name in reversed(placeholders.variables) if re.sub(r"\d+", "0", name) == series), "")


class _Mark:
    """A value that is written as `_FILLED` in every format."""

    def __format__(self, spec: str) -> str:
        return _FILLED


def _defined(texts: Iterable[str]) -> set[str]:
    """The words to which the texts give a value of their own. A line such as R3={R3} does not count."""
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
    """The words to which the texts give a placeholder's value, as in R1={R1} or "n": {n}, in lower case."""
    return {(one or other).lower() for text in marked for one, other in _ASSIGNMENT.findall(_COMMENT.sub("", text))}
