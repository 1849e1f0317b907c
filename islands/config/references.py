"""Checking a reference to the user's code, such as "model.py:loss"."""

from pathlib import Path

from ..problem.references import source_file
from .location import Location


def is_reference(name: str) -> bool:
    """Whether `name` is meant as a reference, and not as one of the names built in."""
    return ":" in name or name.endswith(".py")


def read_reference(name: str, folder: Path, where: Location) -> str:
    """Check a reference, and return it in a spelling that is the same on every host. Nothing is imported."""
    module, _, attribute = (part.strip() for part in name.rpartition(":"))
    if not module or not attribute.isidentifier() or not module.isprintable():
        raise where.refuse(name, 'must have the form "file.py:name" or "package.module:name"')
    reference = module.replace("\\", "/") + ":" + attribute
    try:
        if (source := source_file(reference, folder)) and source.is_file():
            source.open("rb").close()
    except UnicodeEncodeError:
        raise where.refuse(name, "has letters that this locale cannot put in a path; set PYTHONUTF8=1") from None
    except (OSError, RuntimeError) as error:
        raise where.refuse(name, f"cannot be read: {error}") from None
    return reference
