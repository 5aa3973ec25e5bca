"""The files of a store on a local disk. Only a file that is not there counts as absent."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

import pyarrow as pa

Returned = TypeVar("Returned")
Fill = Callable[[BinaryIO], object]  # writes a file's content

UNFINISHED = ".unfinished"
_LEFT_OVER = (f".*{UNFINISHED}", f"*/.*{UNFINISHED}")  # older releases drafted in the tables
_IN_USE_PAUSES = (0.01, 0.05, 0.2, 1.0, 3.0)
_ABSENT = (FileNotFoundError, NotADirectoryError)


class Disk:
    def __init__(self, root: Path) -> None:
        self.root = root

    def exists(self, name: str) -> bool:
        try:
            os.stat(self.root / name)
        except _ABSENT:
            return False
        return True

    def names(self, folder: str) -> list[str]:
        try:
            return os.listdir(self.root / folder)
        except _ABSENT:
            return []

    def content(self, name: str) -> pa.Buffer:
        return pa.py_buffer((self.root / name).read_bytes())

    def peek(self, name: str, look: Callable[[pa.NativeFile], Returned]) -> Returned:
        with pa.OSFile(os.fsencode(self.root / name)) as file:
            return look(file)

    def put(self, name: str, fill: Fill) -> None:
        """The draft lies in the root, as some readers take every file of a table for data."""
        draft = self.root / f".{name.replace('/', '--')}{UNFINISHED}"
        try:
            with draft.open("wb") as file:
                fill(file)
                file.flush()
                os.fsync(file.fileno())
            _rename(draft, self.root / name)
        except BaseException:
            with suppress(OSError):
                draft.unlink()
            raise

    def move(self, name: str, target: str) -> None:
        _rename(self.root / name, self.root / target)

    def remove(self, name: str) -> None:
        """A folder that this empties goes too."""
        (self.root / name).unlink(missing_ok=True)
        with suppress(OSError):
            for folder in Path(name).parents[:-1]:
                (self.root / folder).rmdir()

    def clear_unfinished(self) -> None:
        for pattern in _LEFT_OVER:
            for path in self.root.glob(pattern):
                path.unlink(missing_ok=True)

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Wait for others who ask the same, where the system can lock a folder."""
        folder = None
        try:
            with suppress(ImportError, OSError):
                import fcntl

                folder = os.open(self.root, os.O_RDONLY)
                fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            if folder is not None:
                os.close(folder)


def _rename(source: Path, target: Path) -> None:
    if not target.parent.is_dir():
        target.parent.mkdir(parents=True, exist_ok=True)
    for pause in _IN_USE_PAUSES:
        with suppress(PermissionError):  # Windows refuses while someone reads either file
            os.replace(source, target)
            break
        time.sleep(pause)
    else:
        os.replace(source, target)
    with suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
