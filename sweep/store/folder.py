"""The files of a store, on a local disk or in an object store. Each appears whole or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from pmsweep.solver.errors import InputError

from . import parquet
from .bucket import Bucket, without_retries
from .disk import Disk, Fill
from .link import Link
from .locations import Uri, without_secrets
from .schema import FORMAT, FORMAT_KEY, part_name

Returned = TypeVar("Returned")


class StoreError(InputError):
    """The disk, the object store or the machine refused. That says nothing of a file's content."""


class DamagedError(InputError):
    """A file whose bytes are proved to be bad."""


class Folder:
    """Files are named relative to the store, with forward slashes."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location)
        if "\0" in text:
            raise InputError(f"{without_secrets(text)!r} cannot name a store: it holds a null byte")
        self.location, self.shown = text, without_secrets(text)
        self.is_hurried = False
        self._link = Link(self.shown)
        self._files = self._opened(text)
        self.local = self._files.root if isinstance(self._files, Disk) else None

    def _opened(self, text: str) -> Disk | Bucket:
        if "://" not in text:
            return Disk(Path(os.path.expanduser(text)).absolute())
        uri = Uri.of(text)
        uri.check()
        try:
            files, root = self._link.ask(lambda: fs.FileSystem.from_uri(text))
            if isinstance(files, fs.LocalFileSystem):
                return Disk(Path(root))
            return Bucket(without_retries(files, uri.query), root, self._link)
        except (pa.ArrowException, OSError, ValueError) as error:
            reason = str(error).replace(text, self.shown)
            for secret in filter(None, (uri.keys, uri.query)):
                reason = reason.replace(secret, "...")
            raise StoreError(f"cannot open {self.shown}: {reason}") from None

    def be_patient(self) -> None:
        """From now on, wait long for an object store that is away."""
        self._link.be_patient()

    def hurry(self, *, finish: bool = False) -> None:
        """Give an object store only a moment more; with `finish`, for as long as it answers."""
        self.is_hurried = True
        self._link.hurry(finish=finish)

    @contextmanager
    def explained(self, action: str, name: str = "") -> Iterator[None]:
        """Turn a fault of the disk, the network or Arrow into a message that names the file."""
        try:
            yield
        except (OSError, MemoryError, pa.ArrowException) as error:
            reason = str(error)
            if isinstance(error, MemoryError):
                reason = "out of memory"
            elif isinstance(error, OSError) and error.errno and self.local:
                reason = os.strerror(error.errno)
            raise StoreError(f"cannot {action} {self.path(name)}: {reason}") from error

    def path(self, name: str) -> str:
        return f"{self.shown.rstrip('/')}/{name}" if name else self.shown

    def create(self) -> None:
        if self.local:
            with self.explained("create"):
                self.local.mkdir(parents=True, exist_ok=True)

    def exists(self, name: str) -> bool:
        with self.explained("read", name):
            return self._files.exists(name)

    def is_store(self) -> bool:
        """`runs` comes only with its first file, as some readers fail on an empty folder."""
        return any(map(self.exists, ("runs", part_name("instances", 0), ".lease")))

    def names(self, folder: str) -> list[str]:
        """What a folder of the store holds, in order."""
        with self.explained("read", folder):
            return sorted(self._files.names(folder))

    def parts(self, table: str) -> list[str]:
        """The Parquet files of a table, in order."""
        names = (name for name in self.names(table) if name.endswith(".parquet"))
        return [f"{table}/{name}" for name in names if name[0] not in "._"]

    def content(self, name: str) -> pa.Buffer:
        """A whole file, in memory."""
        with self.explained("read", name):
            return self._files.content(name)

    def read(self, name: str, columns: Sequence[str] | None = None) -> pa.Table:
        """One Parquet file, or those of the columns that it has."""
        if columns is None:
            return self._decoded(name, parquet.rows_of)

        def take(file: pq.ParquetFile) -> pa.Table:
            held = file.schema_arrow.names
            return parquet.rows_of(file, [column for column in columns if column in held])

        return self._peeked(name, take)

    def schema(self, name: str) -> pa.Schema:
        return self._peeked(name, lambda file: file.schema_arrow)

    def _peeked(self, name: str, take: parquet.Take[Returned]) -> Returned:
        """Read only what is needed. Arrow reports bad bytes and a lost link alike, so after any
        error the whole file is fetched, and judged in memory."""

        def look(source: pa.NativeFile) -> list[Returned]:
            with suppress(*parquet.ERRORS):
                return [take(self._known_format(name, parquet.opened(source)))]
            return []

        with self.explained("read", name):
            found = self._files.peek(name, look)
        return found[0] if found else self._decoded(name, take)

    def _decoded(self, name: str, take: parquet.Take[Returned]) -> Returned:
        content = self.content(name)
        with self.explained("read", name):
            try:
                return take(self._known_format(name, parquet.opened(pa.BufferReader(content))))
            except parquet.ERRORS as error:
                if parquet.is_damage(error, content, lambda file: (file.schema_arrow, take(file))):
                    raise DamagedError(f"{self.path(name)} is cut off or damaged") from error
                raise

    def _known_format(self, name: str, file: pq.ParquetFile) -> pq.ParquetFile:
        found = (file.schema_arrow.metadata or {}).get(FORMAT_KEY, b"1").decode(errors="replace")
        if not found.isdecimal() or int(found) > FORMAT:
            raise InputError(
                f"{self.path(name)} is in store format {found}, newer than format {FORMAT} that"
                " this pmsweep knows; upgrade pmsweep to open it"
            )
        return file

    def write(self, name: str, table: pa.Table) -> None:
        self.put(name, filled_with(table))

    def put(self, name: str, fill: Fill, *, known_as: str | None = None) -> None:
        """Make or replace a file in one step."""
        with self.explained("write", known_as or name):
            self._files.put(name, fill)

    def move(self, name: str, target: str) -> None:
        """The target is replaced in one step. An object store has both files for a moment."""
        with self.explained(f"move {self.path(name)} to", target):
            self._files.move(name, target)

    def remove(self, name: str) -> None:
        with self.explained("remove", name):
            self._files.remove(name)

    def clear_unfinished(self) -> None:
        """Remove the drafts that a killed writer was in the middle of."""
        with self.explained("write"):
            self._files.clear_unfinished()

    def alone(self) -> AbstractContextManager[None]:
        """A short lock that leaves no file behind. It waits for whoever holds it."""
        return self._files.alone()


def filled_with(table: pa.Table) -> Fill:
    return lambda file: file.write(parquet.encoded(table))
