"""The files of a store in an object store."""

import io
import secrets
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import TypeVar
from urllib.parse import parse_qs

import pyarrow as pa
from pyarrow import fs

from .disk import UNFINISHED, Fill
from .link import Link

Returned = TypeVar("Returned")

_PIECE_BYTES = 16 * 2**20
_LARGEST_COPY = 5 * 10**9  # bytes that S3 copies in one request
# The options of a URI that a file system tells when asked how to make it again.
_RETOLD = {"region", "scheme", "endpoint_override", "allow_bucket_creation"}


def without_retries(files: fs.FileSystem, query: str) -> fs.FileSystem:
    """Arrow would try a silent S3 server for 100 s by itself, and upload in further threads."""
    if files.type_name != "s3" or not parse_qs(query).keys() <= _RETOLD:
        return files
    _, (options,) = files.__reduce__()
    once = fs.AwsStandardS3RetryStrategy(max_attempts=1)
    return fs.S3FileSystem(**options | {"retry_strategy": once, "background_writes": False})


class Bucket:
    def __init__(self, files: fs.FileSystem, root: str, link: Link) -> None:
        self._files, self._root, self._link = files, root.rstrip("/"), link

    def exists(self, name: str) -> bool:
        found = self._link.ask(lambda: self._files.get_file_info(self._key(name)))
        return found.type != fs.FileType.NotFound

    def names(self, folder: str) -> list[str]:
        selector = fs.FileSelector(self._key(folder), allow_not_found=True)
        found = self._link.ask(lambda: self._files.get_file_info(selector))
        return [each.base_name for each in found]

    def content(self, name: str) -> pa.Buffer:
        def download(source: pa.NativeFile) -> pa.Buffer:
            content = bytearray()
            while len(content) < source.size():
                if not (piece := source.read(_PIECE_BYTES)):
                    raise OSError("the download broke off")
                content += piece
                self._link.progressed()
            return pa.py_buffer(content)

        return self.peek(name, download)

    def peek(self, name: str, look: Callable[[pa.NativeFile], Returned]) -> Returned:
        def request() -> Returned:
            with self._files.open_input_file(self._key(name)) as source:
                return look(source)

        return self._link.ask(request)

    def put(self, name: str, fill: Fill) -> None:
        """Upload a draft, and have the server copy it, which is one step.

        Arrow commits what a stream holds even when an error closes it. And a request that was
        given up may still arrive; it finds its draft gone once the next writer has started.
        """
        fill(content := io.BytesIO())
        if content.getbuffer().nbytes > _LARGEST_COPY:
            return self._link.ask(lambda: self._upload(name, content.getbuffer()))

        def upload() -> str:
            draft = f"{UNFINISHED}/{name}.{secrets.token_hex(8)}"
            self._upload(draft, content.getbuffer())
            return draft

        draft = self._link.ask(upload)
        self._copy(draft, name)
        with suppress(OSError):  # the next writer removes it
            self.remove(draft)

    def move(self, name: str, target: str) -> None:
        self._copy(name, target)
        self.remove(name)

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._link.ask(lambda: self._files.delete_file(self._key(name)))

    def clear_unfinished(self) -> None:
        selector = fs.FileSelector(self._key(UNFINISHED), allow_not_found=True, recursive=True)
        for draft in self._link.ask(lambda: self._files.get_file_info(selector)):
            if draft.is_file:
                with suppress(OSError):  # keys that may not delete still serve for a sweep
                    self.remove(draft.path.removeprefix(f"{self._root}/"))

    def alone(self) -> AbstractContextManager[None]:
        """An object store has no lock."""
        return nullcontext()

    def _upload(self, name: str, content: memoryview) -> None:
        with self._files.open_output_stream(self._key(name), compression=None) as stream:
            for start in range(0, len(content), _PIECE_BYTES):
                if start:
                    stream.flush()
                    self._link.progressed()
                stream.write(content[start : start + _PIECE_BYTES])

    def _copy(self, name: str, target: str) -> None:
        self._link.ask(lambda: self._files.copy_file(self._key(name), self._key(target)))

    def _key(self, name: str) -> str:
        return f"{self._root}/{name}" if name else self._root
