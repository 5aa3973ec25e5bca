"""Checks of the numbers: a line of a border, and thousands that look like fractions."""

import re
from collections.abc import Iterator

import numpy as np

from pmsweep.solver.model.network import Network

from .. import diagonals, names, summaries
from ..reading import CLIENTS, SITES, Finding, Reading, side_ids

_LAST_LINES, _SAMPLE, _SEARCHED = 3, 40, 10_000
# The chances of a coincidence below which a line is doubted, and below which it is refused.
_DOUBTFUL, _SURE = 1e-3, 1e-4
_TOWERING = 4
_FIGURES = ("weight", "load", "opening_cost", "capacity", "distance", "length", "sites", "clients")


def border_lines(reading: Reading) -> Iterator[Finding]:
    """A site or a client at the edge of a matrix whose figures look like a border's."""
    instance = reading.instance
    if isinstance(instance, Network) or instance.matrix is None:
        return
    for side, matrix in ((SITES, instance.matrix), (CLIENTS, instance.matrix.T)):
        count = matrix.shape[1]
        if side in reading.tables or diagonals.is_zero_in_square(matrix):
            continue
        edges = [(count - k, slice(0, count - k)) for k in range(_LAST_LINES, 0, -1) if k < count]
        for at, rest in [*edges, (0, slice(1, count))]:
            line = reading, side, at, matrix[:, at], matrix[:, rest]
            if finding := _summing(*line) or _towering(*line):
                yield finding
                break


def _summing(
    reading: Reading, side: str, at: int, line: np.ndarray, others: np.ndarray
) -> Finding | None:
    """The line is the sum, the mean or the least of the others."""
    kinds = ("sum", "mean", "least")
    kind = summaries.kind(line[:_SAMPLE], others[:_SAMPLE], kinds)
    if kind is None or not np.isfinite(line).all() or not summaries.kind(line, others, [kind]):
        return None
    sample = others[:_SAMPLE]
    if (sample == line[:_SAMPLE, None]).all(axis=0).any():
        return None  # two sites in one place
    chance = _chance(kind, line[:_SAMPLE], sample)
    if chance > _DOUBTFUL:
        return None
    is_sure = chance < _SURE and others.shape[1] > 2 and _has_odd_name(reading, side, at)
    text = (
        f"every distance of {reading.place(side, at)} is the {kind} of those of the other {side}s;"
        f" remove it, or if it is a {side}, list it in a table of --{side}s"
    )
    return Finding(text, stops=is_sure)


def _chance(kind: str, line: np.ndarray, others: np.ndarray) -> float:
    """That of a coincidence, as if each figure were drawn from those that it could have been."""
    choices = float(len(np.unique(others)))
    if kind == "sum":
        choices *= others.shape[1]
    elif kind == "mean":  # rounded, it is near any figure in the middle
        choices = choices / 3 if (line == line.round()).all() else 3 * choices
    return max(choices, 1.0) ** -len(np.unique(others, axis=0))


def _towering(
    reading: Reading, side: str, at: int, line: np.ndarray, others: np.ndarray
) -> Finding | None:
    """Demands and fixed costs under an unusual name are seldom of the size of the distances."""
    if len(line) < 3 or others.shape[1] < 2 or not np.isfinite(line).all():
        return None
    least = line.min()
    if not 0 < _TOWERING * others[:_SAMPLE].max() <= least or least < _TOWERING * others.max():
        return None
    if len(np.unique(line)) == 1 or not _has_odd_name(reading, side, at):
        return None
    return Finding(
        f"every figure of {reading.place(side, at)} is at least {_TOWERING} times any other"
        " distance; if they are no distances, give that name to --weight, --open-cost or --capacity"
    )


def _has_odd_name(reading: Reading, side: str, at: int) -> bool:
    ids = side_ids(reading.instance, side)
    name, neighbours = str(ids[at]), [str(x) for x in ids[:_SAMPLE] if x != ids[at]]
    return not name.isdecimal() and not names.are_alike(name, neighbours)


def thousands(reading: Reading) -> Iterator[Finding]:
    """Figures such as 1.200, 950 and 12.400, which were read as 1.2, 950 and 12.4."""
    for part, table in reading.tables.items():
        roles = {c: role for role in _FIGURES for c in table.roles.get(role, ())}
        for column in sorted(roles.keys() & table.unsure_marks.keys()):
            mark, cells = table.unsure_marks[column], table.text(column)[:_SEARCHED].to_pylist()
            is_marked = np.array([mark in cell for cell in cells])
            values, marked = table.floats(column)[:_SEARCHED], [x for x in cells if mark in x]
            bare = values[~is_marked & (values > 0) & np.isfinite(values)]
            padded = [cell for cell in marked if re.search(r"0\D*$", cell)]
            is_count = roles[column] in _FIGURES[:4]
            # A program writes either 1.2 beside 950, or 1.200 beside 950.000.
            is_small = is_count and bare.max(initial=0) > values[is_marked].max(initial=0)
            is_mixed = bare.size and (padded or is_small)
            is_round = is_count and (len(padded) == len(marked) or table.delimiter == ";")
            if marked and (is_mixed or is_round):
                row = int(np.argmax(is_marked))
                own, other = ("point", "comma") if mark == "." else ("comma", "point")
                text = (
                    f"{table.place(row, column)}: {marked[0]!r} is read as {values[row]:.15g};"
                    f" give --decimal {other} if the {own} sets thousands apart, or else"
                    f" --decimal {own}"
                )
                yield Finding(text, part)
                break
