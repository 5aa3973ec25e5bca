"""How to read a source: the keywords of `load`, checked and normalised."""

import codecs
import os
from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from pmsweep.solver.errors import InputError, unknown
from pmsweep.solver.model.metrics import METRICS, ROUNDINGS

PATH_OPTIONS = ("sites", "clients")

_FILE = {"format", "rounding", "encoding"}
_TABLE = {"delimiter", "decimal", "header_row", "sheet", "id", "weight"}
_SITES = {"sites", "site_sheet", "site_id", "open_cost"}
_COSTS = _FILE | _TABLE | _SITES | {"clients"}
_LONG = _COSTS | {"client_column", "site_column", "distance"}

# Format -> the options that mean something for it.
FORMATS = {
    "points": _FILE | _TABLE | _SITES | {"metric", "coordinates", "site_coordinates"},
    "matrix": _COSTS,
    "pairs": _LONG,
    "edges": _LONG | {"directed"},
    "orlib": _FILE,
    "uflp": _FILE,
    "tsplib": _FILE | {"metric"},
}

_CHOICES: dict[str, Iterable[str]] = {
    "format": FORMATS,
    "metric": METRICS,
    "rounding": ROUNDINGS,
    "decimal": (".", ","),
}
_SYNONYMS = {
    "metric": {"great-circle": "haversine", "cityblock": "manhattan"},
    "format": {"od": "pairs", "pmed": "orlib"},
    "decimal": {"point": ".", "comma": ","},
    "delimiter": {"tab": "\t", "\\t": "\t", "space": " "},
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `load`; docs/formats.md describes each. None means "work it out"."""

    format: str | None = None
    metric: str | None = None
    rounding: str | None = None

    # Columns, by name or by position from 1.
    id: str | None = None
    coordinates: tuple[str, ...] | None = None
    weight: str | None = None
    open_cost: str | None = None

    # Further tables: a path, a DataFrame or an array.
    sites: Any = None
    site_sheet: str | None = None
    site_id: str | None = None
    site_coordinates: tuple[str, ...] | None = None
    clients: Any = None

    # Long tables and edge lists.
    client_column: str | None = None
    site_column: str | None = None
    distance: str | None = None
    directed: bool | None = None

    # How the file was saved.
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, **keywords: Any) -> "Options":
        """Like the constructor, but a misspelt name is explained."""
        names = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in names:
                raise unknown("option", name, names)
        return cls(**keywords)

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            object.__setattr__(self, name, _normalised(name, value))

    def given(self) -> dict[str, Any]:
        """The options that are set, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def require_only(options: Options, allowed: set[str], what: str) -> None:
    """An option that would have no effect is refused, as its author expects one."""
    for name in options.given():
        if name not in allowed:
            raise InputError(f"{flag(name)} does not apply to {what}")


def _normalised(name: str, value: Any) -> Any:
    if name in PATH_OPTIONS:
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    if name == "directed":
        if not isinstance(value, bool):
            raise InputError(f"directed must be true or false, not {value!r}")
        return value
    if name == "header_row":
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
            raise InputError(f"header_row must be a row number, or 0 for none, not {value!r}")
        return int(value)
    if name.endswith("coordinates"):
        return _columns(name, value)
    text = _text(name, value)
    text = _SYNONYMS.get(name, {}).get(text.strip().lower(), text)
    if name in _CHOICES:
        if text.strip().lower() not in _CHOICES[name]:
            raise unknown(name, value, _CHOICES[name])
        return text.strip().lower()
    if name == "delimiter" and (len(text) != 1 or not text.isascii() or text in '"\r\n\0'):
        raise InputError(f"delimiter must be one character, 'tab' or 'space', not {value!r}")
    return _encoding(text) if name == "encoding" else text


def _text(name: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise InputError(f"{name} must be a name, not a value of type {type(value).__name__}")
    return str(value)


def _columns(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        value = [item.strip() for item in value.split(",")]
    columns = tuple(_text(name, x) for x in (value if isinstance(value, Iterable) else [value]))
    if not columns:
        raise InputError(f"{name} must name at least one column")
    return columns


def _encoding(name: str) -> str:
    try:
        "".encode(name)  # unlike a look-up, refuses codecs that are not for text
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}; try utf-8, utf-16 or cp1252") from None
