"""The files of a store, on a local disk or in an object store. Each appears whole or not at all."""

import io
import logging
import os
import random
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from pmsweep.solver.errors import InputError

from .schema import FORMAT, FORMAT_KEY, part_name

Returned = TypeVar("Returned")

_UNFINISHED = ".unfinished"
_LEFT_OVER = (f".*--*{_UNFINISHED}", f"*/.*{_UNFINISHED}")  # older releases drafted in the tables
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0
_IN_USE_PAUSES = (0.01, 0.05, 0.2, 1.0, 3.0)
_REFUSAL = re.compile(r"ACCESS_DENIED|NO_SUCH_BUCKET|INVALID_ACCESS_KEY|SIGNATURE_DOES_NOT")
_BAD_BYTES = (pa.ArrowException, OSError, UnicodeError)

log = logging.getLogger("pmsweep")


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
        self.patience = 0.0  # seconds for which an object store may be away
        self.local = Path(root) if isinstance(self._fs, fs.LocalFileSystem) else None

    @contextmanager
    def explained(self, action: str, name: str = "") -> Iterator[None]:
        """Turn a fault of the disk or the network into a message that names the file."""
        try:
            yield
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and self.local else error
            raise StoreError(f"cannot {action} {self.path(name)}: {reason}") from error

    def _tried(self, action: str, name: str, attempt: Callable[[], Returned]) -> Returned:
        """An object store that is away is asked again, ever less often, while `patience` lasts."""
        started, pause = time.monotonic(), _FIRST_PAUSE
        with self.explained(action, name):
            while True:
                try:
                    return attempt()
                except OSError as error:
                    lasting = self.local or isinstance(error, FileNotFoundError)
                    spent = time.monotonic() - started >= self.patience
                    if lasting or spent or _REFUSAL.search(str(error)):
                        raise
                if pause == _FIRST_PAUSE:
                    log.warning("%s is away; trying for up to %g s", self.shown, self.patience)
                time.sleep(pause * random.uniform(0.5, 1))
                pause = min(2 * pause, _LONGEST_PAUSE)

    def path(self, name: str) -> str:
        return f"{self.shown.rstrip('/')}/{name}" if name else self.shown

    def exists(self, name: str) -> bool:
        found = self._tried("read", name, lambda: self._fs.get_file_info(f"{self._root}/{name}"))
        return found.type != fs.FileType.NotFound

    def is_store(self) -> bool:
        """`runs` comes only with its first file, as some readers fail on an empty folder."""
        return any(map(self.exists, ("runs", part_name("instances", 0), ".lease")))

    def parts(self, table: str) -> list[str]:
        """The Parquet files of a table, in order."""
        if self.local and not (self.local / table).is_dir():
            return []
        selector = fs.FileSelector(f"{self._root}/{table}", allow_not_found=True)
        found = self._tried("read", table, lambda: self._fs.get_file_info(selector))
        names = sorted(file.base_name for file in found if file.extension == "parquet")
        return [f"{table}/{name}" for name in names if name[0] not in "._"]

    def open(self, name: str) -> pa.NativeFile:
        return self._fs.open_input_file(f"{self._root}/{name}")

    def content(self, name: str) -> pa.BufferReader:
        """A whole file, in memory."""

        def fetch() -> pa.BufferReader:
            with self.open(name) as source:
                return pa.BufferReader(source.read_buffer())

        return self._tried("read", name, fetch)

    def read(self, name: str, columns: Sequence[str] | None = None) -> pa.Table:
        """One Parquet file, or those of the columns that it has."""

        def take(file: pq.ParquetFile) -> pa.Table:
            held = file.schema_arrow.names
            return file.read(None if columns is None else [x for x in columns if x in held])

        return self._parquet(name, take)

    def schema(self, name: str) -> pa.Schema:
        return self._parquet(name, lambda file: file.schema_arrow)

    def _parquet(self, name: str, take: Callable[[pq.ParquetFile], Returned]) -> Returned:
        def parsed(source: pa.NativeFile) -> Returned:
            file = pq.ParquetFile(source, page_checksum_verification=True)
            self._check_format(name, file.schema_arrow)
            return take(file)

        with suppress(*_BAD_BYTES), self.open(name) as source:
            return parsed(source)
        # Arrow reports bad bytes and a lost link alike. In memory, only the bytes can be at fault.
        whole = self.content(name)
        try:
            return parsed(whole)
        except pa.ArrowMemoryError:
            raise
        except _BAD_BYTES as error:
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
        if self.local:
            with self.explained("write", name):
                return _put_local(self.local, name, fill)
        fill(content := io.BytesIO())

        def upload() -> None:
            with self._fs.open_output_stream(f"{self._root}/{name}") as stream:
                stream.write(content.getbuffer())

        self._tried("write", name, upload)

    def move(self, name: str, target: str) -> None:
        if not self.local:
            ends = f"{self._root}/{name}", f"{self._root}/{target}"
            return self._tried("move", name, lambda: self._fs.move(*ends))
        with self.explained("write", target):
            _rename(self.local / name, self.local / target)

    def set_aside(self, name: str) -> str:
        """Move a file into `damaged/`, and return its new name."""
        target, copies = f"damaged/{name}", 1
        while self.exists(target):
            copies += 1
            target = f"damaged/{name}.{copies}"
        self.move(name, target)
        return target

    def clear_unfinished(self) -> None:
        """Remove what a killed writer was in the middle of."""
        with self.explained("write"):
            for pattern in _LEFT_OVER if self.local else ():
                for path in Path(self._root).glob(pattern):
                    path.unlink()


def _put_local(root: Path, name: str, fill: Callable[[BinaryIO], object]) -> None:
    """The draft lies in the root, as some readers take every file in a table's folder for data."""
    draft = root / f".{name.replace('/', '--')}{_UNFINISHED}"
    try:
        with draft.open("wb") as file:
            fill(file)
            file.flush()
            os.fsync(file.fileno())
        _rename(draft, root / name)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def _rename(source: Path, target: Path) -> None:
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
