"""Short checksums, which show whether two hosts, or a run and its resumption, have the same objective.

They are gathered as *facts*: a dict from a label, which an error message can show, to a checksum.
"""

import ast
import contextlib
import hashlib
import os
import warnings
from pathlib import Path

OF_THIS_HOST = "this host's"
"""Marks the label of a fact in which hosts may differ, such as a compiled program. Only a resume compares it."""

_LARGEST_TEXT = 16 * 2**20
"""In bytes. A larger text file is compared byte for byte, so that it need not be held in memory."""
_LARGEST_READ = 256 * 2**20
"""In bytes. Of a larger file only the size and the two ends are compared, so that a run starts at once."""
_BLOCK = 2**20


def checksum(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def text_checksum(path: Path) -> str:
    """The checksum of a text file, which does not depend on its line ends."""
    return checksum(b"\n".join(path.read_bytes().splitlines()))


def file_facts(name: str, path: Path, may_differ: bool = False) -> dict[str, str]:
    """The checksum of a file under its label, or nothing if it cannot be read. Hosts may differ in binary files."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                size, start = path.stat().st_size, file.read(_BLOCK)
                is_binary = b"\0" in start
                if size > _LARGEST_READ:
                    file.seek(-_BLOCK, os.SEEK_END)
                    fact = checksum(b"%d" % size + start + file.read())
                elif is_binary or size > _LARGEST_TEXT:
                    file.seek(0)
                    fact = checksum(hashlib.file_digest(file, "sha256").digest())
                else:
                    fact = text_checksum(path)
            name = name.encode(errors="backslashreplace").decode()
            return {f"checksum of {OF_THIS_HOST} {name}" if may_differ or is_binary else f"checksum of {name}": fact}
    return {}


def module_facts(folder: Path, modules: list[str]) -> dict[str, str]:
    """The checksums of those `modules` that lie in `folder`, and of the modules there that they import in turn."""
    facts: dict[str, str] = {}
    waiting, seen = [tuple(module.split(".")) for module in modules], set()
    for parts in waiting:
        if parts and parts not in seen:
            seen.add(parts)
            waiting.append(parts[:-1])
            for name in ("/".join(parts) + ".py", "/".join(parts) + "/__init__.py"):
                # A module of settings may well be each host's own.
                if found := file_facts(name, folder / name, may_differ=True):
                    facts |= found
                    waiting += [tuple(module.split(".")) for module in imports(folder / name, Path(name).parts[:-1])]
    return facts


def imports(source: Path | bytes, package: tuple[str, ...] = ()) -> list[str]:
    """The full names of everything that a Python file imports. The file is only parsed, and not run."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source if isinstance(source, bytes) else source.read_bytes())
    except (OSError, SyntaxError, ValueError, RecursionError, MemoryError):
        return []
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            names += [".".join(filter(None, (*base, node.module, alias.name))) for alias in node.names]
    return names
