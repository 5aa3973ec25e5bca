"""Numbers that run on over lines, as in benchmark files, with the place of each for messages."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.checks import MAX_AMOUNT


class Listing:
    def __init__(self, text: str, name: str, first_row: int = 1) -> None:
        self.name = name
        self._first_row = first_row
        self._lines = [line.partition("#")[0] for line in text.split("\n")]
        self._widths = np.array([len(line.split()) for line in self._lines])
        try:
            self.values = np.fromiter(map(float, self._words()), np.float64)
        except ValueError:
            self.values = np.fromiter(map(_number_or_nan, self._words()), np.float64)
        self.require(np.arange(len(self.values)), np.isfinite(self.values), "a finite number")

    def place(self, position: int) -> str:
        line, column = self._locate(position)
        return f"{self.name}, row {self._first_row + line}, column {column + 1}"

    def require(self, positions: np.ndarray, holds: np.ndarray, wanted: str) -> None:
        if not holds.all():
            position = int(positions.flat[np.argmin(holds)])
            line, column = self._locate(position)
            word = self._lines[line].split()[column]
            raise InputError(f"{self.place(position)}: {word[:40]!r} is not {wanted}")

    def whole(self, positions: np.ndarray, what: str, least: int, most: int) -> np.ndarray:
        values = self.values[positions]
        holds = (values >= least) & (values <= most) & (values == np.floor(values))
        self.require(positions, holds, f"{what} from {least} to {most:,}")
        return values.astype(np.int64)

    def amounts(self, positions: np.ndarray, what: str) -> np.ndarray:
        values = self.values[positions]
        holds = (values >= 0) & (values <= MAX_AMOUNT)
        self.require(positions, holds, f"{what} from 0 to {MAX_AMOUNT:g}")
        return values

    def require_width(self, width: int, skip: int = 0) -> None:
        """Every line that is not blank holds `width` numbers, but for the first `skip`."""
        filled = np.flatnonzero(self._widths)[skip:]
        for line in filled[self._widths[filled] != width][:1]:
            found = self._widths[line]
            raise InputError(
                f"{self.name}, row {self._first_row + line}, column {min(found, width) + 1}:"
                f" the row has {found} numbers, not {width}; it is ragged or cut off"
            )

    def require_count(self, count: int, promise: str) -> None:
        found = len(self.values)
        if found > count:
            raise InputError(f"{self.place(count)}: the data goes on after {promise}")
        if found < count:
            end = self.place(found - 1) if found else f"{self.name}, row {self._first_row}"
            raise InputError(
                f"{end}: the data ends {count - found:,} numbers short of {promise}; it is cut off"
            )

    def _words(self) -> Iterator[str]:
        return chain.from_iterable(map(str.split, self._lines))

    def _locate(self, position: int) -> tuple[int, int]:
        line = int(np.searchsorted(np.cumsum(self._widths), position, side="right"))
        return line, position - int(self._widths[:line].sum())


def _number_or_nan(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan
