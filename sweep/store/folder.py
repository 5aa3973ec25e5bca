"""The files of a store, on a local disk or in an object store. Each appears whole or not at all."""

import io
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from pmsweep.solver.errors import InputError

from .schema import FORMAT, FORMAT_KEY

_UNFINISHED = ".unfinished"  # hidden, so readers pass it by


class StoreError(InputError):
    """The disk or the object store refused."""


class DamagedError(InputError):
    """A file that is not whole."""


def without_secrets(location: str) -> str:
    """A location that is fit to print: a URI loses its keys."""
    return re.sub(r"(?<=://).*@", "", location, count=1) if "://" in location else location


class Folder:
    """Files are named relative to the store, with forward slashes."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location)
        self.shown = without_secrets(text)
        if "://" not in text:
            self._fs, root = fs.LocalFileSystem(), Path(text).expanduser().absolute().as_posix()
        else:
            try:
                self._fs, root = fs.FileSystem.from_uri(text)
            except (pa.ArrowException, OSError) as error:
                reason = str(error).replace(text, self.shown)
                raise InputError(f"cannot open {self.shown}: {reason}") from None
            self.shown = self.shown.partition("?")[0]
        self._root = root.rstrip("/")
        self.local = Path(root) if isinstance(self._fs, fs.LocalFileSystem) else None

    @contextmanager
    def explained(self, action: str, name: str = "") -> Iterator[None]:
        """Turn a fault of the disk or the network into a message that names the file."""
        try:
            yield
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and self.local else error
            raise StoreError(f"cannot {action} {self.path(name)}: {reason}") from error

    def path(self, name: str) -> str:
        return f"{self.shown.rstrip('/')}/{name}" if name else self.shown

    def exists(self, name: str) -> bool:
        with self.explained("read", name):
            return self._fs.get_file_info(f"{self._root}/{name}").type != fs.FileType.NotFound

    def parts(self, table: str) -> list[str]:
        """The Parquet files of a table, in order."""
        if self.local and not (self.local / table).is_dir():
            return []
        with self.explained("read", table):
            found = self._fs.get_file_info(
                fs.FileSelector(f"{self._root}/{table}", allow_not_found=True)
            )
        names = sorted(file.base_name for file in found if file.extension == "parquet")
        return [f"{table}/{name}" for name in names if name[0] not in "._"]

    def open(self, name: str) -> pa.NativeFile:
        return self._fs.open_input_file(f"{self._root}/{name}")

    def read(self, name: str, columns: Sequence[str] | None = None) -> pa.Table:
        """One Parquet file, or those of the columns that it has."""
        with self._parquet(name) as file:
            held = file.schema_arrow.names
            wanted = None if columns is None else [column for column in columns if column in held]
            return file.read(wanted)

    def schema(self, name: str) -> pa.Schema:
        with self._parquet(name) as file:
            return file.schema_arrow

    @contextmanager
    def _parquet(self, name: str) -> Iterator[pq.ParquetFile]:
        with self.explained("read", name), self.open(name) as source:
            try:
                file = pq.ParquetFile(source, page_checksum_verification=True)
                self._check_format(name, file.schema_arrow)
                yield file
            except (pa.ArrowInvalid, OSError) as error:
                # Arrow reports some bad bytes as an OSError with no errno, as it does a lost link.
                if isinstance(error, OSError) and (error.errno or not self.local):
                    raise
                raise DamagedError(f"{self.path(name)} is cut off or damaged") from error

    def _check_format(self, name: str, schema: pa.Schema) -> None:
        found = (schema.metadata or {}).get(FORMAT_KEY, b"1").decode(errors="replace")
        if not found.isdecimal() or int(found) > FORMAT:
            raise InputError(
                f"{self.path(name)} is in store format {found}, newer than format {FORMAT} that"
                " this pmsweep knows; upgrade pmsweep to open it"
            )

    def write(self, name: str, table: pa.Table) -> None:
        sink = pa.BufferOutputStream()
        pq.write_table(
            table.replace_schema_metadata({FORMAT_KEY: str(FORMAT)}),
            sink,
            use_dictionary=[field.name for field in table.schema if field.type == pa.string()],
            write_page_checksum=True,
        )
        self.put(name, lambda file: file.write(sink.getvalue()))

    def put(self, name: str, fill: Callable[[BinaryIO], object]) -> None:
        """Make or replace a file in one step."""
        with self.explained("write", name):
            if self.local:
                return _put_local(self.local / name, fill)
            content = io.BytesIO()
            fill(content)
            with self._fs.open_output_stream(f"{self._root}/{name}") as upload:
                upload.write(content.getbuffer())

    def set_aside(self, name: str) -> str:
        """Move a file into `damaged/`, and return its new name."""
        target, copies = f"damaged/{name}", 1
        while self.exists(target):
            copies += 1
            target = f"damaged/{name}.{copies}"
        with self.explained("move", name):
            if self.local:
                (self.local / target).parent.mkdir(parents=True, exist_ok=True)
            self._fs.move(f"{self._root}/{name}", f"{self._root}/{target}")
        return target

    def clear_unfinished(self) -> None:
        """Remove what a killed writer was in the middle of."""
        with self.explained("write"):
            for path in self.local.glob(f"*/.*{_UNFINISHED}") if self.local else ():
                path.unlink()


def _put_local(path: Path, fill: Callable[[BinaryIO], object]) -> None:
    path.parent.mkdir(exist_ok=True)
    hidden = path.with_name(f".{path.name}{_UNFINISHED}")
    try:
        with hidden.open("wb") as file:
            fill(file)
            file.flush()
            os.fsync(file.fileno())
        hidden.replace(path)
    except BaseException:
        hidden.unlink(missing_ok=True)
        raise
    with suppress(OSError):  # not every system can sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
