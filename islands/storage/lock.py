"""The lock that keeps a run folder to one process at a time, on file systems with `flock` and without."""

import contextlib
import errno
import logging
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    # It is imported only where it is used, since every node process loads this module and few need a lock.
    import filelock

log = logging.getLogger(__name__)

LOCK, LEASE = "lock", "lock.lease"
LEASE_SECONDS = 30.0
"""A lease that has not been renewed for this long may be taken over."""
_RENEW_SECONDS = 1.0
_NOTICE_SECONDS = 3.0
"""A lease that stays unchanged for this long is probably that of a dead run, and the user is told of the wait."""
_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}


class FolderLock:
    """Holds a folder with `flock`, which the system releases when its holder dies, or else with a lease.

    A lease is a file that names its holder, who renews it from a thread. Another process takes it over at once if the
    holder has died on the same host, and otherwise after `LEASE_SECONDS` without a renewal.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._held = contextlib.ExitStack()
        self._lease_content: bytes | None = None

    def acquire(self, patience: float) -> None:
        """Raises `TimeoutError` if a live process still holds the folder after `patience` seconds."""
        import filelock

        with contextlib.ExitStack() as held:
            flock = filelock.FileLock(self._folder / LOCK, timeout=patience, thread_local=False, fallback_to_soft=False)
            try:
                held.enter_context(flock)
            except OSError as error:
                if error.errno not in _NO_FLOCK:
                    raise
            # A lease may be there although flock works here, since hosts can mount one file system in different ways.
            if not flock.is_locked or _last_renewal(self._folder) is not None:
                held.enter_context(self._take_lease(patience))
                self._lease_content = (self._folder / LEASE).read_bytes()
            self._held = held.pop_all()

    def release(self) -> None:
        self._lease_content = None
        self._held.close()

    @property
    def is_lost(self) -> bool:
        """Whether another process took the lease over while this one was frozen or cut off."""
        try:
            return self._lease_content is not None and (self._folder / LEASE).read_bytes() != self._lease_content
        except OSError as error:
            return isinstance(error, FileNotFoundError)

    def _take_lease(self, patience: float) -> contextlib.AbstractContextManager[object]:
        lease, began = _lease(self._folder), time.monotonic()
        with contextlib.suppress(TimeoutError):
            return lease.acquire(patience)
        renewal, has_warned = _last_renewal(self._folder), False
        while True:
            try:
                return lease.acquire(_RENEW_SECONDS)
            except TimeoutError:
                waited = time.monotonic() - began - patience
                if _last_renewal(self._folder) not in (renewal, None) or waited > 2 * LEASE_SECONDS:
                    raise
            if waited >= _NOTICE_SECONDS and not has_warned:
                has_warned = True
                log.warning("the run that held %s is silent; taking over within %g s", self._folder, LEASE_SECONDS)


def is_held(folder: Path) -> bool:
    """Whether a live process holds the folder. True if this user cannot find that out."""
    try:
        return _is_flocked(folder) or _is_leased(folder)
    except OSError:
        return True


def _is_flocked(folder: Path) -> bool:
    import filelock

    try:
        # Others may only be allowed to read it, but NFS locks only what is open for writing.
        with (folder / LOCK).open("r+b" if os.access(folder / LOCK, os.W_OK) else "rb") as stream:
            if not filelock.lock_descriptor(stream.fileno(), blocking=False):
                return True
            filelock.unlock_descriptor(stream.fileno())
    except OSError as error:
        if error.errno not in {*_NO_FLOCK, errno.ENOENT, errno.ENOTDIR}:
            raise
    return False


def _is_leased(folder: Path) -> bool:
    renewal = _last_renewal(folder)
    if renewal is None or time.time() - renewal > LEASE_SECONDS:
        return False
    try:
        with _lease(folder).acquire(0):
            return False
    except TimeoutError:
        return True


def _lease(folder: Path) -> "filelock.SoftFileLease":
    import filelock

    return filelock.SoftFileLease(
        folder / LEASE, lease_duration=LEASE_SECONDS, heartbeat_interval=_RENEW_SECONDS, thread_local=False
    )


def _last_renewal(folder: Path) -> float | None:
    """Returns when the lease was last renewed, or None if there is no lease."""
    try:
        # Opening the file makes NFS ask the server instead of its cache.
        with (folder / LEASE).open("rb") as stream:
            return os.fstat(stream.fileno()).st_mtime
    except (FileNotFoundError, NotADirectoryError):
        return None
