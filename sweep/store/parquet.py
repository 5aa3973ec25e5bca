"""Tables as Parquet bytes and back, and the test of whether such bytes are bad.

Nothing here uses Arrow's threads. The files are small, and a process that is short of memory
cannot start a thread.
"""

import re
from collections.abc import Callable
from typing import TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from .schema import FORMAT, FORMAT_KEY

Returned = TypeVar("Returned")
Take = Callable[[pq.ParquetFile], Returned]

ERRORS = (pa.ArrowException, OSError, UnicodeError)

_MAGIC = b"PAR1"
# Arrow reports a shortage in the midst of decoding with the same class as bad bytes.
_SHORTAGE = re.compile(r"alloc|memory|thread|resource|not built", re.IGNORECASE)


def encoded(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    pq.write_table(
        table.replace_schema_metadata({FORMAT_KEY: str(FORMAT)}),
        sink,
        use_dictionary=[field.name for field in table.schema if field.type == pa.string()],
        write_page_checksum=True,
    )
    return sink.getvalue()


def opened(source: pa.NativeFile) -> pq.ParquetFile:
    return pq.ParquetFile(source, pre_buffer=False, page_checksum_verification=True)


def rows_of(file: pq.ParquetFile, columns: list[str] | None = None) -> pa.Table:
    return file.read(columns, use_threads=False)


def is_damage(error: BaseException, content: pa.Buffer, take: Take[object]) -> bool:
    """Whether this error of `take` proves that the bytes are bad, and not the machine.

    It does if the file lacks the marks at Parquet's two ends. Otherwise it must be an error of
    decoding, it must come again, and a sound file must be readable at the same moment.
    """
    if content.size < 2 * len(_MAGIC) or {bytes(content[:4]), bytes(content[-4:])} != {_MAGIC}:
        return True
    is_vague = type(error) is pa.ArrowException or getattr(error, "errno", None)
    if is_vague or isinstance(error, MemoryError) or _SHORTAGE.search(str(error)):
        return False
    again = _failure(lambda: take(opened(pa.BufferReader(content))))
    return repr(again) == repr(error) and _failure(_read_a_sound_file) is None


def _read_a_sound_file() -> None:
    rows_of(opened(pa.BufferReader(encoded(pa.table({"text": ["a"], "numbers": [[0.5]]})))))


def _failure(action: Callable[[], object]) -> BaseException | None:
    try:
        action()
    except ERRORS as error:
        return error
    return None
