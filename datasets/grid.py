"""A table's cells and what its container knows of them, and how columns and ids are found."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.expression import number_text
from pmsweep.solver.parameters import flag

from . import doubts, names
from .systems import System

_LISTED = 30


class Graph(NamedTuple):
    """What a container that holds a network says of it. The first two columns are the ends."""

    directed: bool
    nodes: list[str]  # with those that no edge touches
    length: int | None = None  # the column of lengths, unless the user names another
    zones: int = 0  # so many nodes, the first ones, are never passed through


@dataclass
class Grid:
    name: str
    headers: list[str] | None
    columns: list[Any]  # each a numpy array of numbers, or an Arrow array of trimmed text
    rows: np.ndarray  # the number by which the user knows each row
    notes: dict[str, str] = field(default_factory=dict)
    row_word: str = "row"
    column_word: str = "column"
    delimiter: str | None = None
    decimal: str | None = None
    # Fractions that a workbook or JSON held as numbers, so that their point is a decimal one.
    typed: set[str] = field(default_factory=set)
    array: np.ndarray | None = None  # all the columns at once, where they came that way
    geometry: list[int] | None = None  # the coordinates, where the container itself marks them
    system: System | None = None  # the geometry's, if it is declared
    holders: Sequence[int] = ()  # the columns that the geometry was made of
    geometry_fault: str | None = None  # why the geometry gives no points, should they be needed
    geometry_yields: bool = False  # to columns that are named as coordinates
    blank_rows: Sequence[int] = ()  # the numbers of rows that were left out, though they had cells
    positions: Sequence[int] = ()  # of the columns, from 1, where empty ones were left out between
    has_blank_columns: bool = False  # which were left out, before others
    flat: bool = False  # an array of one dimension
    routed: bool = False  # a matrix from a router, and so with no doubt about its columns
    graph: Graph | None = None
    # The container's own tables of the starts and of the ends: a router's places, a graph's nodes.
    ends: tuple[Any, Any] = (None, None)
    has_totals: bool = False  # the last row is named as one of totals
    header_doubt: str | None = None  # why the first row, which is taken for data, may be a header
    made: int = 0  # so many columns, the last ones, were made of the geometry or of other columns

    # What the reader then did with it, for the checks and for `inspect`.
    roles: dict[str, list[int]] = field(default_factory=dict)
    edge_ends: np.ndarray | None = None  # in a list of edges, the nodes of each row by number
    border: Any = None  # a table whose columns are the rows that were split off
    guesses: dict[str, Any] = field(default_factory=dict)  # as options of `load`
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not len(self.rows):
            raise InputError(f"{self.name} has no rows of data")

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def all(self) -> range:
        return range(len(self.columns))

    def header(self, column: int) -> str:
        return self.headers[column] if self.headers else ""

    def label(self, column: int) -> str:
        return repr(self.header(column)) if self.header(column) else self.position(column)

    def position(self, column: int) -> str:
        return str(self.positions[column] if column < len(self.positions) else column + 1)

    def labels(self, columns: Iterable[int], most: int = _LISTED) -> str:
        listed = list(columns)
        more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
        return ", ".join(map(self.label, listed[:most])) + more

    def place(self, row: int, column: int) -> str:
        return f"{self.row_word} {self.rows[row]}, {self.column_word} {self.label(column)}"

    def fail(self, row: int, column: int, fault: str) -> NoReturn:
        raise InputError(f"{self.name}, {self.place(row, column)}: {fault}")

    def ask(self, question: str, *answers: doubts.Answer) -> NoReturn:
        raise doubts.ambiguous(f"{self.name}: {question}{self._listing()}", *answers)

    def either(self, fact: str, readings: Mapping[str, doubts.Answer]) -> NoReturn:
        raise doubts.either(f"{self.name}: {fact}", readings, self._listing())

    def _listing(self) -> str:
        """The columns, with their positions where those may not be the ones that the user sees."""
        titled = "" if self.headers else " (there is no header)"
        listing = f". The {self.column_word}s are {self.labels(self.all)}{titled}"
        if self.headers and self.has_blank_columns:
            listed = (f"{self.position(c)} is {self.header(c)!r}" for c in self.all[:_LISTED])
            listing += f". Positions do not count blank columns: {', '.join(listed)}"
        return listing

    def added(self, columns: Mapping[str, Any]) -> list[int]:
        """Append named columns, and give their positions."""
        first = len(self.columns)
        self.headers = [*map(self.header, self.all), *columns]
        self.columns = [*self.columns, *columns.values()]
        self.made += len(columns)
        return list(self.all[first:])

    def warn(self, doubt: str) -> None:
        """Keep a doubt that only the reader can see, for the checks to report with their own."""
        if doubt not in self.warnings:
            self.warnings.append(doubt)

    @property
    def unused(self) -> list[int]:
        return sorted(set(self.all).difference(*self.roles.values(), self.holders))

    def refuse_totals(self) -> None:
        if self.has_totals:
            self.fail(len(self) - 1, 0, "a row of totals is not data; remove it")

    def named(self, vocabulary: Sequence[str]) -> list[int]:
        """The columns that have one of these names."""
        return [c for c in self.all if self.headers and names.plain(self.header(c)) in vocabulary]

    def look_up(self, name: str) -> list[int]:
        """The columns that a user's name or position, from 1, can mean."""
        exact = [c for c in self.all if self.header(c) == name.strip()]
        loose = self.named([names.plain(name)]) if names.plain(name) else []
        return exact or loose or [c for c in self.all if self.position(c) == name.strip()]

    def spelling(self, column: int) -> str:
        """How an option names this column: by its header, where that can mean no other."""
        name = self.header(column)
        is_plain = name and "," not in name and name.lower() not in ("none", "all", "geometry")
        ways = [name] * bool(is_plain) + [self.position(column), name]
        return next((way for way in ways if self.look_up(way) == [column]), ways[0])

    def find(self, option: str, name: str) -> int:
        found = self._unequal(self.look_up(name))
        if not found:
            self.ask(f"there is no column {name!r} for {flag(option)}")
        if len(found) > 1:
            positions = " or ".join(map(self.position, found))
            self.ask(f"{name!r} names several columns; give {flag(option)} as {positions}")
        return found[0]

    def choose(self, option: str, given: str | None, vocabulary: Sequence[str]) -> int | None:
        """The column that the user names, else the one with a usual name, else None."""
        if given is not None:
            return None if given.lower() == "none" else self.find(option, given)
        found = self._unequal(self.named(vocabulary))
        if len(found) > 1:
            self.ask(f"{self.labels(found)} all fit {flag(option)}; name one, or none")
        return found[0] if found else None

    def _unequal(self, columns: list[int]) -> list[int]:
        """Between equal columns there is nothing to choose."""
        same = all(
            self.text(c).to_pylist() == self.text(columns[0]).to_pylist() for c in columns[1:]
        )
        return columns[:1] if same else columns

    def text(self, column: int) -> Any:
        cells = self.columns[column]
        if not isinstance(cells, np.ndarray):
            return cells
        if cells.dtype.kind != "f":
            return pc.cast(pa.array(cells), pa.string())
        return pa.array([number_text(x) if np.isfinite(x) else "" for x in cells.tolist()])

    def distinct(self, column: int) -> set[str]:
        return set(pc.unique(self.text(column)).to_pylist())

    def is_unique(self, column: int) -> bool:
        values = pc.unique(self.text(column))
        return len(values) == len(self) and pc.index(values, "").as_py() < 0

    def codes(self, column: int) -> tuple[list[str], np.ndarray]:
        """The different ids in order of appearance, and each row's position among them."""
        cells = self.text(column)
        if (row := pc.index(cells, "").as_py()) >= 0:
            self.fail(row, column, "the cell is empty, and an id is needed")
        whole = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        coded = whole.dictionary_encode()
        return coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.int64)

    def ids(self, column: int, advice: str = "") -> list[str]:
        values, codes = self.codes(column)
        for row in np.flatnonzero(codes != np.arange(len(codes)))[:1]:
            first = f"{self.row_word} {self.rows[codes[row]]}"
            self.fail(int(row), column, f"the id {values[codes[row]]!r} repeats {first}{advice}")
        return values

    def cell(self, row: int, column: int) -> str:
        cells = self.columns[column]
        return str(cells[row]) if isinstance(cells, np.ndarray) else cells[row].as_py()
