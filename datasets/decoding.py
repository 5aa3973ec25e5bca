"""From a path to bytes, and from bytes to text, however the file was packed and encoded."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from pmsweep.solver.errors import InputError

from . import binaries, limits

# UTF-32 comes first, as its mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp850", "cp866", "koi8_r", "mac_roman", "cp932", "cp949", "gb18030", "big5"),
]
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\x85", "\u2028")
_SAMPLE_BYTES = 2**16


class Opened(NamedTuple):
    name: str  # for messages
    kind: str  # "text", "object" or a kind of binary file
    content: Any  # the text, the caller's object, or the bytes
    notes: dict[str, str]


def open_source(source: Any, encoding: str | None) -> Opened:
    if not isinstance(source, str | os.PathLike):
        return Opened(f"the {type(source).__name__}", "object", source, {})
    name = os.fspath(source)
    data = _read_bytes(name)
    if kind := binaries.kind(data, name):
        return Opened(name, kind, data, {})
    return as_text(data, name, encoding)


def as_text(data: bytes, name: str, encoding: str | None) -> Opened:
    return Opened(name, "text", *_decode(data, name, encoding))


def first_lines(text: str, count: int) -> list[str]:
    """Up to `count` lines from the top that are not blank, without splitting the whole text."""
    found = re.finditer(r"\S.*", text)
    return [match.group() for _, match in zip(range(count), found, strict=False)]


def composed(text: str) -> str:
    """One spelling for text that looks the same: accents composed, and spaces plain."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def _read_bytes(path: str) -> bytes:
    try:
        data = Path(path).expanduser().read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError, RuntimeError) as error:
        limits.raise_if_machine_failed(error, path)
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    return _gunzipped(data, path) if data.startswith(b"\x1f\x8b") else data


def _decode(data: bytes, where: str, encoding: str | None) -> tuple[str, dict[str, str]]:
    """The text with plain line ends, and a note where the encoding had to be guessed."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(data)
    if not (chosen or "").startswith(("utf-16", "utf-32")):
        binaries.require_text(data, where)
    notes = {}
    try:
        text = data.decode(chosen or "utf-8")
    except UnicodeError as error:
        if chosen or _is_mostly_utf8(data):
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{where}, row {line}: a byte here is not {chosen or 'utf-8'} text;"
                " the file is cut off or damaged, or needs --encoding"
            ) from None
        chosen = _code_page(data, where)
        text = data.decode(chosen)
        notes["encoding"] = f"{chosen} (a guess; --encoding overrides it)"
    for end in _LINE_ENDS:
        text = text.replace(end, "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{where}, row {line}: binary data; it is damaged or of an unknown format")
    if not text or text.isspace():
        raise InputError(f"{where} is empty")
    return composed(text), notes


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) >= 3 * text.count("\ufffd")


def _gunzipped(data: bytes, where: str) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while block := stream.read(2**24):
                unpacked.write(block)
                limits.require_unpacked(unpacked.tell(), where)
    except (EOFError, OSError, zlib.error) as error:
        limits.raise_if_machine_failed(error, where)
        raise InputError(f"{where}: the gzip file is cut off or damaged ({error})") from None
    return unpacked.getvalue()


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes, where: str) -> str:
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())
    if _looks_western(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    # Columns of digits would drown the few words that tell code pages apart.
    words = b" ".join(re.findall(rb"[^\s\d,;.\"-]+", sample[:_SAMPLE_BYTES]))
    guesses = [match.encoding for match in from_bytes(words, cp_isolation=_CODE_PAGES)]
    for encoding in [*guesses, "cp1252"]:
        try:
            data.decode(encoding)
        except UnicodeError:
            continue
        return encoding
    raise InputError(f"{where} is not UTF-8 text; name its encoding with --encoding")


def _looks_western(sample: bytes) -> bool:
    """Statistics cannot judge a few accents, and Windows' western page is by far the likeliest."""
    try:
        text = sample.decode("cp1252")
    except UnicodeError:
        return False
    foreign_run = r"[^\x00-\x7f]{3}"
    sign_in_word = r"[A-Za-z][\xa1-\xb3\xb9-\xbf\u0192\u201a\u201e\u2020\u2021\u02c6][a-z]"
    return not re.search(f"{foreign_run}|{sign_in_word}|[a-z][\xc0-\xde]", text)
