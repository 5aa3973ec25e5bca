"""Ids, names and paths can hold anything, and a terminal must show it without obeying it."""

import re

# Control codes other than tab and line feed, and the marks that turn the direction of text.
_OBEYED = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def harmless(text: str) -> str:
    """Lines of text, with what a terminal would obey written as Python escapes it."""
    return _OBEYED.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(text: str) -> str:
    """An id or a name for a line of its own or a table's cell: all of it is printable."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
