"""Packing the user's code for our own child processes. It travels only through pipes, and `pickle.loads` unpacks it."""

import io
import pickle
import sys
from collections.abc import Iterable
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from ..errors import InputError
from ..problem import references
from ..problem.code_facts import nested
from ..problem.objective import PER_WORKER_REMEDY, Named
from ..problem.sources import IMPORTS_BY_TEXT, Sources, import_from, is_users, own_file, own_modules
from .module_state import DECORATED, Part, Parts, library_variables
from .module_update import ModuleState, ModuleUpdate
from .pickle_scan import PartScan, PickleScan, imported_names
from .pickler import ObjectivePickler, Pickler
from .unsendable import name_unsendable_part

_PER_PROCESS_MODULES = frozenset(
    {"_thread", "threading", "queue", "logging", "multiprocessing", "concurrent", "asyncio", "subprocess", "tempfile"}
)
"""The objects of these modules differ from one process to the next, and hold none of the user's data."""


def pickle_plainly(value: Any, what: str) -> bytes:
    """Pickle for a process that does not call the objective, and imports the user's modules as they are on disk."""
    try:
        return _dumps(Pickler, value)
    except Exception as error:
        raise InputError(f"{what} cannot be sent to another process ({error}); use workers=1") from error


def pickle_for_child(value: Any, same_host: bool = True) -> bytes:
    """Pickle `value` together with the user's own modules that it uses, as they are now."""
    scan = PickleScan(value, same_host)
    with ObjectivePickler(io.BytesIO()) as pickler:
        modules = _Modules(pickler, same_host)
        modules.gather(scan)
    state = _dumps(Pickler, modules.state())
    numbers = {key: part.number for key, part in modules.parts.by_id.items()}

    def dumps(value: Any) -> bytes:
        return (
            _dumps(_PartsPickler, value, numbers, same_host) if numbers else _dumps(ObjectivePickler, value, same_host)
        )

    def can_be_sent(value: Any) -> bool:
        try:
            return bool(dumps(value))
        except Exception:
            return False

    script = vars(sys.modules["__main__"])
    # With these, a pool of new interpreters inside the objective can import the script.
    place = {name: script[name] for name in ("__file__", "__package__") if name in script and scan.of_the_script}
    try:
        pickled = dumps((value, scan.of_the_script | place))
    except Exception as error:
        holds = f": it uses {name}" if (name := name_unsendable_part(value, can_be_sent)) else ""
        raise InputError(
            f"the objective cannot be sent to a worker process{holds} ({error}); {PER_WORKER_REMEDY}, "
            "or call the objective in this process, with workers=1 and no timeout"
        ) from error
    return pickle.dumps(_Unpacking(modules.sources, state, pickled))


class _Unpacking:
    """Makes `pickle.loads` call `_unpack` with these arguments."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, self._arguments


def _unpack(sources: Sources, state: bytes, pickled: bytes) -> Any:
    import_from(sources)
    update = ModuleUpdate(pickle.loads(state))
    update.run()
    value, of_the_script = update.load(pickled)
    # A process pool inside the objective looks up the script's functions there.
    vars(sys.modules["__main__"]).update(of_the_script)
    return value


def _dumps(kind: type[Pickler], value: Any, *arguments: Any) -> bytes:
    stream = io.BytesIO()
    with kind(stream, *arguments) as pickler:
        pickler.dump(value)
    return stream.getvalue()


class _PartsPickler(ObjectivePickler):
    """Writes the parts of modules as their numbers, so that the reader uses its modules' objects and no copies."""

    def __init__(self, stream: io.BytesIO, numbers: dict[int, int], same_host: bool) -> None:
        super().__init__(stream, same_host)
        self._numbers = numbers

    def persistent_id(self, value: Any) -> int | None:
        return self._numbers.get(id(value))


class _Modules:
    """Finds the user's modules that a value uses, directly or through others, and copies their files and variables."""

    def __init__(self, pickler: ObjectivePickler, same_host: bool) -> None:
        self.sources = Sources()
        self.parts = Parts(pickler)
        self._pickler = pickler
        self._same_host = same_host
        self._texts: set[str] = set()
        self._imports_by_text = False
        self._scans: dict[int, PartScan] = {}
        self._numbers: dict[int, int] = {}

    def gather(self, scan: PickleScan) -> None:
        for named in scan.objects():
            if type(named) is Named:
                references.add_sources(named.reference, named.folder, self.sources)
        self._follow(scan)
        while self._take_new_modules():
            while self._take_new_modules():
                pass
            parts = self.parts.by_id.items()
            self._numbers = {key: part.number for key, part in parts if part.kind != "opaque"}
            for part in self._opaque_parts():
                self._scans[part.number] = found = PartScan(
                    self.parts.objects[part.number], self._numbers, self._same_host
                )
                self._follow(found)
        self.sources.loaded = {name: name in self.parts.modules for name in own_modules()}

    def state(self) -> ModuleState:
        held = (self.parts.objects[part.number] for part in self._opaque_parts())
        for key, place in library_variables({id(value) for value in held if type(value) is not ModuleType}).items():
            self.parts.by_id[key].library = place
        for part in self._opaque_parts():
            scan = self._scans[part.number]
            part.error, part.checksum = scan.error, scan.checksum
            if part.error and part.type_name.partition(".")[0] in _PER_PROCESS_MODULES:
                part.checksum = None
            elif part.detail == DECORATED:
                part.error, part.checksum = "it was decorated after the import", None
        pickles = []
        for group in self._groups():
            try:
                objects = [self.parts.objects[part.number] for part in group]
                pickled = _dumps(_PartsPickler, objects, self._numbers, self._same_host)
            except Exception as error:
                for part in group:
                    part.error = str(error)
            else:
                pickles.append(([part.number for part in group], pickled))
        modules = {name: self.parts.modules[name] for name in list(sys.modules) if name in self.parts.modules}
        return ModuleState(modules, pickles, self._same_host)

    def _opaque_parts(self) -> list[Part]:
        return [part for part in self.parts.by_id.values() if part.kind == "opaque"]

    def _groups(self) -> Iterable[list[Part]]:
        """The opaque parts that can be sent. Those that share an object are in one group."""
        group_of: dict[int, list[Part]] = {}
        holder: dict[int, Part] = {}
        for part in self._opaque_parts():
            if part.error is None:
                group = group_of[part.number] = [part]
                for other in {holder.setdefault(key, part) for key in self._scans[part.number].changeable()}:
                    if (joined := group_of[other.number]) is not group:
                        joined += group
                        group_of |= dict.fromkeys((member.number for member in group), joined)
                        group = joined
        return {id(group): group for group in group_of.values()}.values()

    def _follow(self, scan: PickleScan) -> None:
        self.sources.add_modules(name for name in scan.modules if self._is_sent(name))
        for code in scan.codes:
            if is_users(code.co_filename):
                self.sources.add_modules(imported_names(code))
                if self._note_imports_by_text(code) and Path(code.co_filename).is_file():
                    self.sources.add_folder(Path(code.co_filename).parent)
        self._texts.update(value for value in scan.objects() if type(value) is str)

    def _note_imports_by_text(self, code: CodeType) -> bool:
        does = any(name in inner.co_names for inner in nested(code) for name in IMPORTS_BY_TEXT)
        self._imports_by_text |= does
        return does

    def _is_sent(self, name: str) -> bool:
        module = sys.modules.get(name)
        return own_file(module) is not None and vars(module).get("__name__") == name and self._pickler.is_imported(name)

    def _take_new_modules(self) -> bool:
        if self._imports_by_text:
            self.sources.add_modules(name for name in own_modules() if {name, name.rpartition(".")[2]} & self._texts)
        files = self.sources.files.items()
        new = [name for name, file in files if name not in self.parts.modules and file.endswith(".py")]
        new, known = list(filter(self._is_sent, new)), len(self.parts.by_id)
        for name in new:
            self.parts.add_module(name)
        self.sources.add_modules(self.parts.uses)
        for part in [*list(self.parts.by_id.values())[known:], *(self.parts.modules[name] for name in new)]:
            held: Iterable[Any] = part.contents.values()
            if part.kind == "function":
                self._note_imports_by_text(part.detail[0])
                held = [constant for code in nested(part.detail[0]) for constant in code.co_consts]
            self._texts.update(value for value in held if type(value) is str)
        return bool(new)
