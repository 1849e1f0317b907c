"""The run folder: the names of its files, reading and writing them, and whether a run may be resumed in it."""

import contextlib
import errno
import logging
import os
import platform
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, Self

import msgspec
import numpy as np

from ..archipelago.plan import Description, differences
from ..archipelago.run_state import Checkpoint, Reservation
from ..archipelago.statistics import Best
from ..errors import InputError
from ..serialization import Record, pack, unpack
from ..version import VERSION
from .files import (
    FRAME_HEAD,
    UnreadableError,
    as_json,
    exists,
    framed,
    read_bytes,
    read_frames,
    read_json,
    write_atomically,
)
from .lock import LOCK, FolderLock

log = logging.getLogger(__name__)

DEFAULT_ROOT = Path("islands-runs")

RUN, TOPOLOGY, BEST, RESULT, EVALUATIONS = "run.json", "topology.toml", "best.json", "result.json", "evaluations.csv"
CHECKPOINT, PREVIOUS_CHECKPOINT, RESERVATION = "checkpoint.msgpack", "checkpoint.previous.msgpack", "promises.msgpack"
LOG, FAILED = "evaluations.msgpack", "failed"
STOP, STOP_AFTER_CALLS = "stop.request", "stop-wait.request"
_CLASHING_FILES = (TOPOLOGY, BEST, RESULT, EVALUATIONS, LOG, CHECKPOINT)
"""In a folder without run.json, files with these names may be the user's, and a run would overwrite them."""
_RUN_FILES = (RUN, *_CLASHING_FILES, PREVIOUS_CHECKPOINT, RESERVATION)

_WARN_SECONDS = 600
"""The warning that the folder cannot be written is repeated no more often than this."""
_MOST_FOLDERS_PER_SECOND = 10_000


class Source(Record, frozen=True):
    """How a run was started, which is how `islands resume` starts it again."""

    command: Literal["minimize", "run", "coordinator", "optimizer"]
    file: str | None = None
    """The topology file, relative to the run folder."""
    workers: int | None = None
    log_evaluations: bool = False
    address: str | None = None
    """The coordinator's address, if the command line gave another than the topology file."""


class RunInfo(Record, frozen=True):
    """The content of run.json."""

    run: str
    description: Description
    source: Source
    began: str
    versions: dict[str, str]


class StoredReservation(Record, frozen=True):
    """The content of promises.msgpack."""

    reservation: Reservation
    logged_boot: str | None = None
    """The boot id, if a run on one worker has written all its entries. Only a reboot can then lose any."""


def read_run_info(path: Path) -> RunInfo:
    if not exists(path / RUN):
        raise InputError(
            f"{path} is no run folder: it has no {RUN}. Runs are kept in {DEFAULT_ROOT} or their --run-dir"
        )
    try:
        return msgspec.convert(read_json(path / RUN), RunInfo)
    except InputError:
        raise
    except (ValueError, msgspec.ValidationError) as error:
        raise InputError(f"{path / RUN} is damaged ({error}); restore it from a copy") from None


def is_run_file(folder: Path, path: Path) -> bool:
    """Whether writing to `path` would damage the run in `folder`."""
    return path.resolve() in [(folder / name).resolve() for name in _RUN_FILES]


def stored_islands(path: Path | None) -> int | None:
    """Returns the number of islands of the run in this folder, if there is one."""
    return read_run_info(path).description.graph.islands if path is not None and exists(path / RUN) else None


def read_checkpoint(path: Path, description: Description) -> Checkpoint | None:
    """Returns the newest checkpoint that is whole, or None if the run never wrote one."""
    for name in (CHECKPOINT, PREVIOUS_CHECKPOINT):
        if records := read_frames(path / name, Checkpoint, description):
            return records[0]
        if exists(path / name):
            log.warning("%s is damaged", path / name)
    if exists(path / CHECKPOINT) or exists(path / RESERVATION):
        raise InputError(
            f"{path} has no whole checkpoint; restore one from a copy. {BEST} may still have the best point"
        )
    return None


def _read_best(path: Path, description: Description) -> Best | None:
    """Returns None if best.json is missing, damaged or of another problem."""
    try:
        record = read_json(path / BEST)["record"]
        outputs = {name: np.array(x, float) if type(x) is list else x for name, x in record.get("outputs", {}).items()}
        best = msgspec.convert(record | {"point": np.array(record["point"], float), "outputs": outputs}, Best)
        return best if description.space.contains(best.point[None]) else None
    except UnreadableError:
        raise
    except (ValueError, KeyError, TypeError, msgspec.ValidationError):
        return None


def find_run(run: str) -> Path | None:
    """Returns the folder in islands-runs that has the run with this id, if there is one."""
    for path in DEFAULT_ROOT.glob("*"):
        try:
            if read_run_info(path).run == run:
                return path
        except UnreadableError as error:
            log.warning("%s", error)
        except InputError:
            pass
    return None


def new_default_folder(name: str) -> Path | None:
    """Makes a new folder in islands-runs. Returns None, with a warning, if that fails."""
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in range(1, _MOST_FOLDERS_PER_SECOND):
        path = DEFAULT_ROOT / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            DEFAULT_ROOT.mkdir(exist_ok=True)
            with contextlib.suppress(FileExistsError):
                path.mkdir()
                return path
        except OSError as error:
            log.warning("nothing is saved: cannot make %s (%s); choose a place with --run-dir", path, error.strerror)
            break
    return None


class RunFolder:
    """A run folder, which is locked while it is entered.

    Once the run has begun, a failed write only gives a warning.
    """

    def __init__(self, path: Path, patience: float = 0.5) -> None:
        self.path = path.absolute()
        self.given_path = path
        """The path as the user gave it, for messages."""
        self.info: RunInfo | None = None
        self.write_failed = False
        self._warned_at = -float("inf")
        # It waits a moment for the lock, since `islands status` takes it to see whether it is free.
        self._patience = patience
        self._lock = FolderLock(self.path)

    def __enter__(self) -> Self:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(self._patience)
        except TimeoutError:
            raise InputError(f"another run is using {self.given_path}; wait for it, or choose another folder") from None
        except OSError as error:
            raise InputError(
                f"cannot keep a run in {self.given_path}: {error.strerror}; choose another folder"
            ) from None
        try:
            while self.take_stop_request() is not None and not self._lock.is_lost:
                pass  # it was meant for an earlier run
            clashing = [name for name in _CLASHING_FILES if exists(self.path / name)]
            if exists(self.path / RUN):
                self.info = read_run_info(self.given_path)
            elif clashing:
                raise InputError(f"{self.given_path} is no run folder but has a {clashing[0]}; choose an empty folder")
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def take_stop_request(self) -> Literal["now", "after calls"] | None:
        """Removes a request to stop, which tells `islands stop` that it was heard. Losing the lock counts as one."""
        if self._lock.is_lost:
            return "now"
        with contextlib.suppress(OSError):
            (self.path / STOP_AFTER_CALLS).unlink()
            return "after calls"
        with contextlib.suppress(OSError):
            (self.path / STOP).unlink()
            return "now"
        return None

    def description_for_resuming(self, description: Description, same_values: bool = False) -> Description:
        """Returns `description` with the stored run's seed.

        Raises `InputError` if the problem or the search differs.
        """
        if self.info is None:
            return description
        stored = self.info.description
        description = description.laid_out_as(stored.graph)
        if same_values:
            stored = msgspec.structs.replace(stored, problem={})
        difference = differences(stored, description, "in the folder", "now", resuming=True)
        if description.seed not in (None, stored.seed):
            difference = difference or f"seed is {description.seed} now but {stored.seed} in the folder"
        if difference:
            remedy = "choose another folder, or undo the change"
            if "checksum" in difference:
                remedy += "; if the change leaves the values as they were, add --same-values or same_values=True"
            raise InputError(f"{self.given_path} holds a different run: {difference}. To go on, {remedy}")
        # What cannot be checked here, such as a file that this host lacks, is kept for the next resume.
        return msgspec.structs.replace(description, seed=stored.seed, problem=stored.problem | description.problem)

    def saved(self) -> tuple[Checkpoint, StoredReservation] | None:
        """Returns the last checkpoint, and the reservation that was stored after it."""
        if self.info is None or (checkpoint := read_checkpoint(self.path, self.info.description)) is None:
            return None
        stored = next(
            iter(read_frames(self.path / RESERVATION, StoredReservation, self.info.description)),
            StoredReservation(checkpoint.reservation),
        )
        best, known = _read_best(self.path, self.info.description), stored.reservation.best
        if checkpoint.reservation.life > stored.reservation.life:
            stored = StoredReservation(checkpoint.reservation)  # the run was killed between writing the two files
        if best is not None and (known is None or best.rank < known.rank):
            stored = msgspec.structs.replace(stored, reservation=msgspec.structs.replace(stored.reservation, best=best))
        return checkpoint, stored

    def revision(self) -> bytes:
        """Returns bytes that change with every new checkpoint: its length and checksum. They are empty without one."""
        return read_bytes(self.path / CHECKPOINT, FRAME_HEAD.size)

    def describe(self, run: str, description: Description, source: Source, topology: Path | None) -> None:
        """Writes run.json and the copy of the topology file."""
        versions = {"islands": VERSION, "numpy": np.__version__, "python": platform.python_version()}
        began = self.info.began if self.info else time.strftime("%Y-%m-%dT%H:%M:%S%z")
        if topology is not None:
            with contextlib.suppress(ValueError):  # on another drive
                topology = Path(os.path.relpath(topology.resolve(), self.path.resolve()))
            source = msgspec.structs.replace(source, file=topology.as_posix())
        elif self.info is not None:
            source = msgspec.structs.replace(source, file=self.info.source.file)
        self.info = RunInfo(run, description, source, began, versions)
        with self.guarded():
            self._write(RUN, as_json(unpack(pack(self.info))))
            if topology is not None:
                self._write(TOPOLOGY, (self.path.resolve() / topology).read_bytes())

    def write_checkpoint(self, checkpoint: Checkpoint) -> bool:
        with self.guarded():
            self._write(CHECKPOINT, framed(checkpoint), self.path / PREVIOUS_CHECKPOINT)
            return True
        return False

    def write_reservation(self, reservation: StoredReservation) -> None:
        with self.guarded():
            self._write(RESERVATION, framed(reservation))

    def write_json(self, name: str, data: dict[str, Any], durable: bool = True) -> None:
        with self.guarded():
            self._write(name, as_json(data), durable=durable)

    def discard(self) -> None:
        """Removes what a run that never made a call has written."""
        if self._lock.is_lost:
            return
        for name in (*_RUN_FILES, LOCK):
            with contextlib.suppress(OSError):
                (self.path / name).unlink()
        if self.given_path.parent == DEFAULT_ROOT:
            self._lock.release()  # a lease is a file in the folder
            with contextlib.suppress(OSError):
                self.path.rmdir()
                self.path.parent.rmdir()

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """Turns a failed write in the block into a warning, so that the search goes on."""
        try:
            yield
        except OSError as error:
            self.write_failed = True
            if time.monotonic() - self._warned_at >= _WARN_SECONDS:
                self._warned_at = time.monotonic()
                outlook = "The search goes on, and is saved again as soon as there is room"
                if self._lock.is_lost:
                    outlook = "This run stops"
                log.warning("cannot write to %s: %s. %s", self.given_path, error.strerror, outlook)

    def check_lock(self) -> None:
        """Raises `OSError` if another run has taken the folder over. It is to be called before each write."""
        if self._lock.is_lost:
            raise OSError(errno.EBUSY, "another run took the folder over while this one was silent")

    def _write(self, name: str, content: bytes, previous: Path | None = None, durable: bool = True) -> None:
        self.check_lock()
        write_atomically(self.path / name, content, previous, durable)
