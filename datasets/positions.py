"""Cells that hold a whole position: a pair such as `(60.1, 10.0)`, or a shape in WKT."""

import re

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FRACTION = r"[-+]?\d+\.\d+"
_SRID = r"(?:SRID=(?P<srid>\d+);)?"

# In a syntax that Python and Arrow share. numpy prints the type of each number in a tuple.
_ITEM = r"(?:np\.\w+\()?(?P<{}>" + _NUMBER + r")\)?"
PAIR = rf"c?[(\[]?\s*{_ITEM.format('a')}\s*[,; ]\s*{_ITEM.format('b')}\s*[)\]]?"
POINT = rf"(?i:{_SRID}POINT ?Z?M? ?\(\s*(?P<a>{_NUMBER})\s+(?P<b>{_NUMBER})(?:\s+{_NUMBER})*\s*\))"

_PAIR = re.compile(rf"(?=c?[(\[].*[)\]]$|{_FRACTION}[,; ]+{_FRACTION}$){PAIR}")
_SHAPE = re.compile(rf"{_SRID}(?:MULTI)?(?:POINT|POLYGON|LINESTRING) ?Z?M? ?\(", re.IGNORECASE)

# Within a line, where their commas and spaces separate no cells.
UNQUOTED = re.compile(rf"{POINT}|[(\[] *{_NUMBER} *[, ] *{_NUMBER} *[)\]]")


def is_pair(cell: str) -> bool:
    return _PAIR.fullmatch(cell) is not None


def is_shape(cell: str) -> bool:
    return _SHAPE.match(cell) is not None


def srid(cell: str) -> str | None:
    """The system that a shape in PostGIS's extended WKT declares."""
    found = _SHAPE.match(cell)
    return f"EPSG:{found['srid']}" if found and found["srid"] else None
