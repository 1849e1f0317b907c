"""Writing a point into a program's arguments and input files."""

import difflib
import json
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..space import Space
from ..variables import Choice, Integer

_TEMPLATE_SUFFIXES = (".template", ".tmpl", ".tpl")
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


class Template:
    """A program's input file with placeholders for the variables. All else in it is written back byte for byte."""

    def __init__(self, name: str, home: Path) -> None:
        self.name = name
        self.target = target_of(name, home)
        try:
            content, self._mode = (home / name).read_bytes(), (home / name).stat().st_mode
            self._encoding = next(
                (wide for wide in _WIDE_ENCODINGS if content.startswith("\ufeff".encode(wide))), "utf-8"
            )
            self.text = content.decode(self._encoding, "surrogateescape")
        except (OSError, UnicodeError) as error:
            raise InputError(f'the template "{name}" cannot be read: {error}') from None

    def write(self, values: Mapping[str, Any], folder: Path) -> None:
        path = cleared(folder / self.target)
        path.write_bytes(fill(self.text, values).encode(self._encoding, "surrogateescape"))
        path.chmod(self._mode & 0o777 | 0o600)


def is_below(name: str) -> bool:
    """Whether this path stays inside the folder from which it is followed."""
    return not Path(name).anchor and ".." not in Path(name).parts


def destination_of(name: str, home: Path) -> Path:
    """Where a file goes in a call's folder: under the same path or, if it comes from outside, at the top."""
    return Path(name if is_below(name) else Path(os.path.normpath(home / name)).name)


def target_of(template: str, home: Path) -> Path:
    """Where a template is written in a call's folder."""
    path = destination_of(template, home)
    return path.with_suffix("") if path.suffix.lower() in _TEMPLATE_SUFFIXES else path


def cleared(path: Path) -> Path:
    """Make way for a new file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    return path


def copy(source: Path, target: Path) -> None:
    """Copy a file or a folder. The copy is writable, so that it can be removed after the call."""
    if source.is_dir():
        target.mkdir(parents=True, exist_ok=True)
        for entry in source.iterdir():
            copy(entry, target / entry.name)
    elif source.is_file():
        shutil.copyfile(source, cleared(target))
        target.chmod(source.stat().st_mode & 0o777 | 0o600)


# ${name} belongs to a shell script, which may well call its variables what we do.
_PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}:\n]+)(?::([^{}\n]*))?\}")
_WORD_IN_BRACES = re.compile(r"\{[^\W\d][\w.\[\]-]*(:[<>^=+ #0-9.,_]*[a-zA-Z%]?)?\}")
_SIMILARITY_OF_A_TYPO = 0.75


def names_of(space: Space) -> tuple[str, ...]:
    return space.names or tuple(f"x{index}" for index in range(len(space.variables)))


def values_of(x: Any, space: Space) -> dict[str, Any]:
    """The objective's argument by name. An array holds integers as floats, which a program must not get."""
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
