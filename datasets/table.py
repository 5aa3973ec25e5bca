"""A table from any container, whose every fault is reported with its file, row and column."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.model.checks import MAX_AMOUNT, without_round_off

from . import decimals, names, quantities
from .grid import Grid

_SAMPLE = 200


@dataclass
class Table(Grid):
    """A grid whose cells can be read as numbers."""

    # By column: the decimal mark of one whose own cells could be read under either.
    unsure_marks: dict[int, str] = field(default_factory=dict)
    known_marks: set[str] = field(default_factory=set)  # those of the table that it was cut from
    _units: dict[int, np.ndarray] = field(default_factory=dict)  # by column, each cell's

    def is_numeric(self, column: int) -> bool:
        """Whether it is meant to hold plain numbers. A few bad cells do not change that."""
        return self._is_mostly(column, decimals.is_number)

    def is_measured(self, column: int) -> bool:
        """The same for numbers with or without a unit."""
        return self.is_numeric(column) or self._is_mostly(
            column, lambda cell: decimals.is_number(cell) or bool(quantities.parse(cell))
        )

    def _is_mostly(self, column: int, holds: Callable[[str], bool]) -> bool:
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            return True
        filled = [cell for cell in cells[:_SAMPLE].to_pylist() if cell]
        return 2 * sum(map(holds, filled)) >= len(filled)

    def numbers(
        self,
        columns: Sequence[int],
        holds: Callable[[np.ndarray], np.ndarray],
        wanted: str,
        barred: Collection[str] = (),
    ) -> np.ndarray:
        """The columns side by side. `holds` must be false of NaN, and `barred` lists units."""
        block = self.block(columns)
        self._require(columns, block, holds(block), wanted)
        self._require_one_unit(columns, block, wanted, barred)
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
        barred = (*quantities.ANGLES, "m")  # which would stand for millions here
        return self.numbers([column], lambda x: (x >= 0) & (x <= MAX_AMOUNT), wanted, barred)[:, 0]

    def distances(self, columns: Sequence[int], *, negative_is_closed: bool = False) -> np.ndarray:
        """The columns side by side, with NaN for each cell that is empty or says NA."""
        block = without_round_off(self.block(columns))
        if negative_is_closed:
            block = np.where(block < 0, np.inf, block)
        good = (block >= 0) & (block <= MAX_AMOUNT) | (block == np.inf)
        for at in np.flatnonzero(~good.all(axis=0)).tolist():
            good[:, at] |= self.are_missing(columns[at])
        wanted = f"a distance from 0 to {MAX_AMOUNT:g}, or inf for an unreachable pair"
        self._require(columns, block, good, wanted)
        if unit := self._require_one_unit(columns, block, "a distance", quantities.ANGLES):
            self.notes["distance unit"] = unit
            if unit == quantities.HOURS_AND_MINUTES:
                self.warn(
                    "times such as 1:30 are taken as hours and minutes, which is 90 minutes; write"
                    " 1:30:00 for that, or 0:01:30 for minutes and seconds"
                )
        return block

    def are_missing(self, column: int) -> np.ndarray:
        cells = self.columns[column]
        return np.isnan(cells) if isinstance(cells, np.ndarray) else decimals.are_missing(cells)

    def floats(self, column: int) -> np.ndarray:
        """The column as numbers, with NaN for each cell that is not one."""
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            return cells.astype(np.float64, copy=False)
        values = self._numbers(column, cells)
        if not np.isnan(values).any():
            return values
        others = cells.filter(np.isnan(values) & ~self.are_missing(column))[:_SAMPLE].to_pylist()
        as_angle = names.hints_at_degrees(self.header(column))
        if not any(quantities.parse(cell, as_angle=as_angle) for cell in others):
            return values
        found = quantities.split(cells, as_angle=as_angle)
        assert found is not None
        self._units[column] = found.units
        currency = next(filter(quantities.is_currency, set(found.units)), None)
        values = self._numbers(column, found.digits, currency)
        return np.where(np.isnan(found.values), values, found.values)

    def split_off(self, rows: list[int], label: int, columns: list[int]) -> "Table":
        """Take these rows out, and give them as the columns of a table of their own."""
        if all(isinstance(self.columns[column], np.ndarray) for column in columns):
            cells = [np.array([self.columns[c][row] for c in columns]) for row in rows]
        else:
            cells = [pa.array([self.cell(row, c) for c in columns], pa.string()) for row in rows]
        headers = [self.cell(row, label) for row in rows]
        turned = Table(self.name, headers, cells, np.array([*map(self.label, columns)], object))
        turned.row_word, turned.column_word = "column", self.row_word
        turned.delimiter, turned.decimal, turned.typed = self.delimiter, self.decimal, self.typed
        turned.known_marks = self._marks
        kept = np.setdiff1d(np.arange(len(self)), rows)
        self.has_totals &= len(self) - 1 in kept
        self.rows, self.columns = self.rows[kept], [each.take(kept) for each in self.columns]
        self._units.clear()
        self.unsure_marks.clear()
        return turned

    def _numbers(self, column: int, cells: Any, currency: str | None = None) -> np.ndarray:
        if self._is_typed(cells):
            mark = "."
        elif self.decimal:
            mark = self._own_marks.get(column, self.decimal)
        else:
            mark = self._mark(column, cells, currency)
        if mark == ",":
            self.notes["decimal mark"] = "comma"
        return decimals.to_numbers(cells, mark)

    def _is_typed(self, cells: Any) -> bool:
        at = pc.index(pc.match_substring(cells, "."), True).as_py() if self.typed else -1
        return at >= 0 and cells[at].as_py() in self.typed

    def _mark(self, column: int, cells: Any, currency: str | None) -> str:
        if not decimals.contains(cells, ".") and not decimals.contains(cells, ","):
            return "."
        if mark := decimals.evidence(cells[:_SAMPLE]).mark:
            return mark
        mark, doubtful = decimals.evidence(cells)
        if mark or not doubtful.any():
            return mark or "."
        row = int(np.argmax(doubtful))
        cell = cells[row].as_py()
        if currency and ("," in cell or currency == "€"):  # money has no three decimals
            return "." if "," in cell else ","
        if len(self._marks) == 1:
            mark = next(iter(self._marks))
        # Nothing else in the table tells. Semicolons go with decimal commas, the rest with points.
        elif "." in cell and self.delimiter != ";":
            mark = "."
        elif "," in cell and self.delimiter == ";" and doubtful.all():
            mark = ","
        else:
            fault = f"{cell!r} can be read in two ways; give --decimal point or --decimal comma"
            self.fail(row, column, fault)
        self.unsure_marks[column] = mark
        return mark

    def _plain_mark(self, column: int) -> str | None:
        cells = self.columns[column]
        return None if isinstance(cells, np.ndarray) else decimals.evidence(cells[:_SAMPLE]).mark

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of the columns that leave no doubt."""
        ids = self.named((*names.ID, *names.CLIENT, *names.SITE))
        marks = (self._plain_mark(column) for column in self.all if column not in ids)
        return {mark for mark in marks if mark} | self.known_marks

    @cached_property
    def _own_marks(self) -> dict[int, str]:
        """The columns that plainly have another mark than the one that the user gave.

        Coordinates and distances are often pasted from a program, beside figures that were typed.
        """
        found: dict[int, str] = {}
        axes = (*names.LATITUDE, *names.LONGITUDE, *names.X, *names.Y, *names.Z)
        for words in (axes, [word for word in names.DISTANCE if word != "cost"]):
            columns = [c for c in self.all if not {*words}.isdisjoint(names.parts(self.header(c)))]
            marks = {mark for mark in map(self._plain_mark, columns) if mark}
            if len(marks) == 1 and self.decimal not in marks:
                found |= dict.fromkeys(columns, *marks)
        if found:
            self.notes["own decimal mark"] = self.labels(found)
        return found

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

    def _require_one_unit(
        self, columns: Sequence[int], block: np.ndarray, wanted: str, barred: Collection[str]
    ) -> str | None:
        """The unit of these cells, if they have one. Money, angles and zeros need not repeat it."""
        marked = next((column for column in columns if column in self._units), None)
        if marked is None:
            return None
        first = int(np.argmax(self._units[marked] != ""))
        unit: str = self._units[marked][first]
        allowed = quantities.ANGLES if unit in quantities.ANGLES else (unit,)
        may_be_bare = unit in quantities.ANGLES or quantities.is_currency(unit)
        for at, column in enumerate(columns):
            units = self._units.get(column, np.full(len(self), "", object))
            for row in np.flatnonzero(np.isin(units, list(barred)))[:1].tolist():
                self.fail(row, column, f"{self.cell(row, column)!r} is not {wanted}")
            is_bare = (units == "") & (may_be_bare | np.isin(block[:, at], (0, np.inf)))
            fits = np.isin(units, allowed) | is_bare | np.isnan(block[:, at])
            for row in np.flatnonzero(~fits)[:1].tolist():
                other = f"{self.cell(first, marked)!r} in {self.row_word} {self.rows[first]}"
                fault = f"{self.cell(row, column)!r} is not in the unit of {other}"
                self.fail(row, column, f"{fault}; write them all in one unit")
        return unit
