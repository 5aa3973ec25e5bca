"""A table from any container, whose every fault is reported with its file, row and column."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.checks import MAX_AMOUNT, without_round_off
from pmsweep.solver.model.expression import number_text
from pmsweep.solver.parameters import flag

from . import decimals, doubts, names
from .systems import System

_SAMPLE = 200
_LISTED = 30


@dataclass
class Table:
    name: str
    headers: list[str] | None
    columns: list[Any]  # each a numpy array of numbers, or an Arrow array of trimmed text
    rows: np.ndarray  # the number by which the user knows each row
    notes: dict[str, str] = field(default_factory=dict)
    row_word: str = "row"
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
    flat: bool = False  # an array of one dimension
    routed: bool = False  # a matrix from a router, and so with no doubt about its columns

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
        return repr(self.header(column)) if self.header(column) else self._position(column)

    def _position(self, column: int) -> str:
        return str(self.positions[column] if column < len(self.positions) else column + 1)

    def labels(self, columns: Iterable[int], most: int = _LISTED) -> str:
        listed = list(columns)
        more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
        return ", ".join(map(self.label, listed[:most])) + more

    def fail(self, row: int, column: int, fault: str) -> NoReturn:
        place = f"{self.name}, {self.row_word} {self.rows[row]}, column {self.label(column)}"
        raise InputError(f"{place}: {fault}")

    def ask(self, question: str, *answers: doubts.Answer) -> NoReturn:
        raise doubts.ambiguous(f"{self.name}: {question}{self._listing()}", *answers)

    def either(self, fact: str, readings: Mapping[str, doubts.Answer]) -> NoReturn:
        raise doubts.either(f"{self.name}: {fact}", readings, self._listing())

    def _listing(self) -> str:
        titled = "" if self.headers else " (there is no header)"
        return f". The columns are {self.labels(self.all)}{titled}"

    def added(self, columns: Mapping[str, Any]) -> list[int]:
        """Append named columns, and give their positions."""
        first = len(self.columns)
        self.headers = [*map(self.header, self.all), *columns]
        self.columns = [*self.columns, *columns.values()]
        return list(self.all[first:])

    def warn(self, doubt: str) -> None:
        self.notes["warning"] = "; ".join(filter(None, (self.notes.get("warning"), doubt)))
        logging.getLogger("pmsweep").warning("%s: %s", self.name, doubt)

    def named(self, vocabulary: Sequence[str]) -> list[int]:
        """The columns that have one of these names."""
        return [c for c in self.all if self.headers and names.plain(self.header(c)) in vocabulary]

    def look_up(self, name: str) -> list[int]:
        """The columns that a user's name or position, from 1, can mean."""
        exact = [c for c in self.all if self.header(c) == name.strip()]
        loose = self.named([names.plain(name)]) if names.plain(name) else []
        return exact or loose or [c for c in self.all if self._position(c) == name.strip()]

    def find(self, option: str, name: str) -> int:
        found = self._unequal(self.look_up(name))
        if not found:
            self.ask(f"there is no column {name!r} for {flag(option)}")
        if len(found) > 1:
            positions = " or ".join(map(self._position, found))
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

    def is_numeric(self, column: int) -> bool:
        """Whether it is meant to hold numbers. A few bad cells do not change that."""
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            return True
        filled = [cell for cell in cells[:_SAMPLE].to_pylist() if cell]
        return 2 * sum(map(decimals.is_number, filled)) >= len(filled)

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

    def numbers(
        self, columns: Sequence[int], holds: Callable[[np.ndarray], np.ndarray], wanted: str
    ) -> np.ndarray:
        """The columns side by side. `holds` must be false of NaN."""
        block = self.block(columns)
        self._require(columns, block, holds(block), wanted)
        return block

    def block(self, columns: Sequence[int]) -> np.ndarray:
        """The columns side by side, unchecked."""
        if self.array is not None and list(columns) == list(self.all):
            return self.array
        block = np.empty((len(self), len(columns)), order="F")
        for at, column in enumerate(columns):
            block[:, at] = self.floats(column)
        return block

    def amounts(self, column: int, what: str) -> np.ndarray:
        wanted = f"{what} from 0 to {MAX_AMOUNT:g}"
        return self.numbers([column], lambda x: (x >= 0) & (x <= MAX_AMOUNT), wanted)[:, 0]

    def distances(self, columns: Sequence[int]) -> np.ndarray:
        """The columns side by side, with NaN for each cell that is empty or says NA."""
        block = without_round_off(self.block(columns))
        good = (block >= 0) & (block <= MAX_AMOUNT) | (block == np.inf)
        for at in np.flatnonzero(~good.all(axis=0)).tolist():
            good[:, at] |= self.are_missing(columns[at])
        wanted = f"a distance from 0 to {MAX_AMOUNT:g}, or inf for an unreachable pair"
        self._require(columns, block, good, wanted)
        return block

    def are_missing(self, column: int) -> np.ndarray:
        cells = self.columns[column]
        return np.isnan(cells) if isinstance(cells, np.ndarray) else decimals.are_missing(cells)

    def cell(self, row: int, column: int) -> str:
        cells = self.columns[column]
        return str(cells[row]) if isinstance(cells, np.ndarray) else cells[row].as_py()

    def floats(self, column: int) -> np.ndarray:
        """The column as numbers, with NaN for each cell that is not one."""
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            return cells.astype(np.float64, copy=False)
        mark = "." if self._is_typed(cells) else self.decimal or self._mark(column)
        if mark == ",":
            self.notes["decimal mark"] = "comma"
        return decimals.to_numbers(cells, mark)

    def _is_typed(self, cells: Any) -> bool:
        at = pc.index(pc.match_substring(cells, "."), True).as_py() if self.typed else -1
        return at >= 0 and cells[at].as_py() in self.typed

    def _mark(self, column: int) -> str:
        cells = self.columns[column]
        if not decimals.contains(cells, ".") and not decimals.contains(cells, ","):
            return "."
        if mark := decimals.evidence(cells[:_SAMPLE]).mark:
            return mark
        mark, doubtful = decimals.evidence(cells)
        if mark or not doubtful.any():
            return mark or "."
        row = int(np.argmax(doubtful))
        cell = cells[row].as_py()
        if len(self._marks) == 1:
            return next(iter(self._marks))
        # Nothing else in the table tells. Semicolons go with decimal commas, the rest with points.
        if "." in cell and self.delimiter != ";":
            return "."
        if "," in cell and self.delimiter == ";" and doubtful.all():
            return ","
        fault = f"{cell!r} can be read in two ways; give --decimal point or --decimal comma"
        self.fail(row, column, fault)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of the columns that leave no doubt."""
        ids = self.named((*names.ID, *names.CLIENT, *names.SITE))
        others = (self.columns[column] for column in self.all if column not in ids)
        texts = [cells for cells in others if not isinstance(cells, np.ndarray)]
        return {mark for cells in texts if (mark := decimals.evidence(cells[:_SAMPLE]).mark)}

    def _require(
        self, columns: Sequence[int], block: np.ndarray, good: np.ndarray, wanted: str
    ) -> None:
        if good.all():
            return
        row, at = divmod(int(np.argmin(good)), len(columns))
        column, value = columns[at], block[row, at]
        cell = self.cell(row, column)
        if not cell:
            self.fail(row, column, f"the cell is empty; it must be {wanted}")
        other_mark = np.isnan(value) and decimals.is_number(cell) and cell[-1].isdigit()
        reason = " (its decimal mark differs from the column's)" if other_mark else ""
        self.fail(row, column, f"{cell[:40]!r} is not {wanted}{reason}")
