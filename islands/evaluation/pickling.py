"""Packing the user's code for our own child processes. It travels only through pipes."""

import io
import sys
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from ..errors import InputError


def pickle_for_child(value: Any, what: str = "the objective") -> bytes:
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    try:
        pickler.dump(value)
    except Exception as error:
        raise InputError(
            f"{what} cannot be sent to a worker process ({error}); build what it holds "
            "in each worker with islands.PerWorker(make_objective), or use workers=1"
        ) from error
    finally:
        for module in pickler.copied:
            cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also copies code from modules that were loaded by path, which a child could not import."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.copied: list[ModuleType] = []
        self._seen = {"__main__", *cloudpickle.list_registry_pickle_by_value()}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType | type) and value.__module__ not in self._seen:
            self._seen.add(value.__module__)
            module = sys.modules.get(value.__module__)
            if module is not None and not _can_be_imported(value.__module__):
                cloudpickle.register_pickle_by_value(module)
                self.copied.append(module)
        return super().reducer_override(value)


def _can_be_imported(name: str) -> bool:
    package = name.partition(".")[0]
    return any(finder.find_spec(package, None) for finder in sys.meta_path if hasattr(finder, "find_spec"))
