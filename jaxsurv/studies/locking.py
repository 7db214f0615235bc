"""Keeps a store to one writer, and lets go of it when that writer dies."""

import errno
import os
import socket
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import filelock

_LOCK = ".lock"
_RENEWAL_SECONDS, _LEASE_SECONDS = 10.0, 120.0
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)

# Raises if the lock has passed to another run.
Confirm = Callable[[], None]


def locked(directory: Path) -> AbstractContextManager[Confirm]:
    return _system_lock(directory) if _has_locks(directory) else _lease(directory / _LOCK)


def _has_locks(directory: Path) -> bool:
    """Some cluster file systems, such as Lustre by default, have none."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=directory, prefix=".") as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_FLOCK
    return True


@contextmanager
def _system_lock(directory: Path) -> Iterator[Confirm]:
    """The operating system releases it when its process ends, however that happens."""
    lock = filelock.FileLock(directory / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise BlockingIOError(
            f"Another run is writing to {directory}. Wait for it to end, or look at its results with load_study."
        ) from None
    try:
        yield lambda: None
    finally:
        lock.release()


@contextmanager
def _lease(marker: Path) -> Iterator[Confirm]:
    """A file that names its holder, who touches it while alive. Anyone may take one that has lapsed."""
    holder, done = f"{os.getpid()}\n{socket.gethostname()}\n{uuid.uuid4().hex}\n", threading.Event()

    def is_held() -> bool:
        return _holder(marker) == holder

    def confirm() -> None:
        if not is_held():
            raise BlockingIOError(
                f"This run no longer holds {marker}, so it has stopped. What was already stored is safe. "
                "Run the study again once no other run is writing there."
            )

    def renew() -> None:
        while not done.wait(_RENEWAL_SECONDS):
            with suppress(OSError):
                if is_held():
                    os.utime(marker)

    _claim(marker, holder)
    threading.Thread(target=renew, name="jaxsurv-lease", daemon=True).start()
    try:
        yield confirm
    finally:
        done.set()
        if is_held():
            marker.unlink()


def _claim(marker: Path, holder: str) -> None:
    with suppress(FileNotFoundError):
        if _age(marker) > _LEASE_SECONDS or _has_ended_here(_holder(marker)):
            marker.unlink()
    try:
        with marker.open("x") as file:
            file.write(holder)
    except FileExistsError:
        raise BlockingIOError(
            f"Another run is writing to {marker.parent}, or was killed in the last {_LEASE_SECONDS:.0f} seconds: "
            "this file system has no locks that would tell. A killed run's claim lapses after that time. "
            f"To resume at once, make sure that it has ended, and delete {marker}"
        ) from None


def _holder(marker: Path) -> str:
    try:
        return marker.read_text(errors="replace")
    except FileNotFoundError:
        return ""


def _age(marker: Path) -> float:
    """By the file system's clock, since those of a cluster's nodes may differ."""
    with tempfile.TemporaryFile(dir=marker.parent, prefix=".") as now:
        return os.fstat(now.fileno()).st_mtime - marker.stat().st_mtime


def _has_ended_here(holder: str) -> bool:
    process, host = [*holder.split("\n"), ""][:2]
    if host != socket.gethostname() or not process.isdecimal():
        return False
    try:
        os.kill(int(process), 0)  # Sends nothing, and only asks whether it exists.
    except (OSError, OverflowError) as error:
        return isinstance(error, ProcessLookupError)
    return False
