"""Text that fits the terminal. What goes to a file or a pipe keeps its long lines."""

import logging
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from ..escapes import harmless

_LONG_WORD = re.compile(r"(\S{100})\S{100,}(\S{40})")


class _Guard:
    """A stream that passes on only what a terminal would show."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(harmless(text) if isinstance(text, str) else text)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def guarded() -> Iterator[None]:
    """No command prints a control code of its input, whichever way it takes to the output."""
    with redirect_stdout(sys.stdout and _Guard(sys.stdout)):  # type: ignore[type-var]
        yield


def tell(message: str) -> None:
    """Print a warning or an error. A path or a value of hundreds of letters loses its middle."""
    shortened = _LONG_WORD.sub(r"\1...\2", message)
    print(f"pmsweep: {harmless(shortened)}", file=sys.stderr, flush=True)


@contextmanager
def logged(is_wanted: bool) -> Iterator[None]:
    """Show the log below the level of warnings on standard error, over any line of progress."""
    logger, handler = logging.getLogger("pmsweep"), logging.StreamHandler()
    level, wipe = logger.level, "\r\x1b[K" if sys.stderr.isatty() else ""
    handler.setFormatter(logging.Formatter(wipe + "%(message)s"))
    handler.addFilter(lambda record: record.levelno < logging.WARNING)
    if is_wanted:
        logger.setLevel(logging.DEBUG)
        logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def width() -> int:
    if sys.stdout.isatty() or "COLUMNS" in os.environ:
        return shutil.get_terminal_size().columns
    return sys.maxsize


def wrapped(text: str, start: str = "") -> str:
    """`text` after `start`, in lines that break at spaces alone and line up beneath it."""
    if len(start + text) <= width():
        return start + text
    return textwrap.fill(
        text,
        width(),
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_long_words=False,
        break_on_hyphens=False,
    )
