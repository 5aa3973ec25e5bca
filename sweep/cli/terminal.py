"""Text that fits the terminal. What goes to a file or a pipe keeps its long lines."""

import os
import shutil
import sys
import textwrap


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
