"""A directory of results. docs/store-format.md specifies it."""

import errno
import os
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

from jaxsurv.studies.design import Design
from jaxsurv.studies.fingerprint import describe_design
from jaxsurv.studies.layout import Piece, Shard
from jaxsurv.studies.locking import Confirm, locked
from jaxsurv.studies.manifest import Manifest
from jaxsurv.studies.probes import probe_design
from jaxsurv.studies.resuming import design_differences, replay_differences
from jaxsurv.studies.scheduling import gaps
from jaxsurv.studies.shards import DamagedShard, ForeignShard, decode, encode

_MANIFEST, _SHARDS = "manifest.json", "shards"
_DIFFERENCES_SHOWN = 4
_SHARD_PATTERN = "[!._]*.parquet"
_SHARD_NAME = re.compile(r"cell-(\d+)-(\d+)-(\d+)\.parquet")


class Store(Mapping[Piece, Shard]):
    """The shards on disk. Each is read when it is asked for, and none is held in memory."""

    def __init__(self, directory: Path, manifest: Manifest, confirm_lock: Confirm = lambda: None) -> None:
        self.directory, self.manifest, self._confirm_lock = directory, manifest, confirm_lock
        self._pieces = set(self._listed())

    def __getitem__(self, piece: Piece) -> Shard:
        try:
            return self._read(piece)
        except DamagedShard as error:
            raise ValueError(
                f"{self._path(piece)} is damaged ({error}). Run the study again to compute it afresh."
            ) from error

    def __setitem__(self, piece: Piece, shard: Shard) -> None:
        self._confirm_lock()
        _write_atomically(
            self._path(piece), encode(self.manifest.layout, piece, shard, self.manifest.study_id)
        )
        self._pieces.add(piece)

    def __iter__(self) -> Iterator[Piece]:
        return iter(self._pieces)

    def __len__(self) -> int:
        return len(self._pieces)

    def record(self, manifest: Manifest) -> None:
        self._confirm_lock()
        _write_atomically(self.directory / _MANIFEST, manifest.encoded())
        self.manifest = manifest
        _create(self.directory / _SHARDS)

    def drop_damaged(self) -> None:
        for piece in sorted(self._pieces):
            try:
                self._read(piece, thorough=True)
            except DamagedShard as error:
                warnings.warn(
                    f"{self._path(piece)} is damaged ({error}), and is computed again.", stacklevel=2
                )
                self._path(piece).unlink()
                self._pieces.remove(piece)

    def _read(self, piece: Piece, thorough: bool = False) -> Shard:
        # Reading the bytes first keeps a failure of the disk apart from damage to the file.
        content = self._path(piece).read_bytes()
        try:
            return decode(self.manifest.layout, piece, content, self.manifest.study_id, thorough=thorough)
        except ForeignShard:
            raise _foreign(self._path(piece)) from None

    def _path(self, piece: Piece) -> Path:
        return (
            self.directory / _SHARDS / f"cell-{piece.cell:05d}-{piece.start:012d}-{piece.stop:012d}.parquet"
        )

    def _listed(self) -> list[Piece]:
        paths = (self.directory / _SHARDS).glob(_SHARD_PATTERN)
        pieces = sorted(map(self._piece_at, paths))
        for first, second in pairwise(pieces):
            if first.cell == second.cell and first.stop > second.start:
                raise ValueError(
                    f"{self._path(first)} and {self._path(second).name} hold some of the same replications. "
                    "Remove one of them, and run the study again."
                )
        return pieces

    def _piece_at(self, path: Path) -> Piece:
        if match := _SHARD_NAME.fullmatch(path.name):
            piece = Piece(*map(int, match.groups()))
            if piece.cell < len(self.manifest.layout.cells) and piece.size > 0 and self._path(piece) == path:
                return piece
        raise _foreign(path)


def open_to_read(directory: str | PathLike[str]) -> Store:
    """This takes no lock and writes nothing, so it works while a run goes on and on a read-only copy."""
    path = _as_path(directory)
    if not (path / _MANIFEST).is_file():
        raise FileNotFoundError(f"{path} is not a stored study: it has no {_MANIFEST}.")
    return Store(path, Manifest.read(path / _MANIFEST))


@contextmanager
def open_to_write(directory: str | PathLike[str], design: Design, replications: int) -> Iterator[Store]:
    """The store, locked and cleared of what a crash left. It is made if it does not exist."""
    path = _as_path(directory)
    _make_directory(path)
    with locked(path) as confirm_lock:
        stored = Manifest.read(path / _MANIFEST) if (path / _MANIFEST).exists() else None
        # A run that failed before its first result has no claim, or its correction would be refused.
        if not any((path / _SHARDS).glob(_SHARD_PATTERN)):
            stored = None
        probes = probe_design(design, stored.probes if stored else {})
        given = Manifest.new(describe_design(design), design.layout, probes)
        if stored:
            _refuse(path, design_differences(stored, given))
        for leftover in (path / _SHARDS).glob(".cell-*.tmp"):
            leftover.unlink()
        store = Store(path, stored or given, confirm_lock)
        store.drop_damaged()
        if stored and probes and not stored.probes:
            _refuse(path, list(replay_differences(design, store)))
            store.record(replace(stored, design=given.design, probes=probes))
        if any(gaps(len(design.cells), replications, store)):
            store.record(store.manifest.with_run(replications))
        yield store


def _refuse(path: Path, found: list[str]) -> None:
    if found:
        more = len(found) - _DIFFERENCES_SHOWN
        shown = "; ".join(found[:_DIFFERENCES_SHOWN]) + (f"; and {more} more" if more > 0 else "")
        raise ValueError(
            f"{path} holds a different study: {shown}. Restore the design, or use another directory."
        )


def _as_path(directory: Any) -> Path:
    if not isinstance(directory, str | PathLike) or directory == "":
        raise TypeError(f"A store must be the path of a directory, such as 'runs/a', got {directory!r}.")
    return Path(directory).expanduser().absolute()


def _make_directory(path: Path) -> None:
    if path.is_file():
        raise NotADirectoryError(f"A store is a directory, but {path} is a file. Choose another path.")
    _create(path)
    others = sorted(entry.name for entry in path.iterdir() if not entry.name.startswith("."))
    if others and not (path / _MANIFEST).exists():
        raise FileExistsError(
            f"{path} holds other files, such as {others[0]}, and no {_MANIFEST}. "
            "Give the store a new or empty directory."
        )


def _write_atomically(path: Path, content: Any) -> None:
    # Parquet readers skip a file whose name starts with a dot.
    temporary = path.with_name(f".{path.name}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
        _sync_directory(path.parent)
    except OSError as error:
        raise OSError(
            error.errno,
            f"Could not write {path}: {error.strerror}. What was already stored is safe. "
            "Put that right, then run the study again to resume",
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


def _create(directory: Path) -> None:
    missing = [each for each in (directory, *directory.parents) if not each.exists()]
    directory.mkdir(parents=True, exist_ok=True)
    for each in missing:
        _sync_directory(each.parent)


def _sync_directory(directory: Path) -> None:
    """A new name survives a loss of power only once its directory is on the disk."""
    if sys.platform == "win32":
        return
    try:
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # Some file systems cannot sync a directory, and a parent need not be readable.
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP, errno.EACCES):
            raise


def _foreign(path: Path) -> ValueError:
    return ValueError(f"{path} was not written by this study under that name. Move it out of the store.")
