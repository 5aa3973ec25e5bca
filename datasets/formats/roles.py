"""Which columns of a table are the ids and the coordinates."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from pmsweep.solver.parameters import flag

from .. import names
from ..table import Table


def id_column(
    table: Table, option: str, given: str | None, role: Sequence[str], taken: Collection[int | None]
) -> int | None:
    """The user's choice, else a usual name, else a column that does tell the rows apart."""
    if given is not None:
        return table.choose(option, given, ())
    for name in ("id", *role, *names.ID):
        if set(table.named([name])) - set(taken):
            return table.choose(option, None, [name])
    free = [column for column in table.all if column not in taken]
    likely = [column for column in free if is_label(table, column)]
    texts = [column for column in free if not table.is_numeric(column)]
    counters = [column for column in table.named(names.ROW_NUMBER) if column in free]
    return next((column for column in likely + texts + counters if table.is_unique(column)), None)


def is_geographic(table: Table, columns: Sequence[int]) -> bool:
    """Whether the columns are named latitude and longitude, in either order."""
    words = [set(names.parts(table.header(column))) for column in columns]
    found = [(bool(w & {*names.LATITUDE}), bool(w & {*names.LONGITUDE})) for w in words]
    return sorted(found) == [(False, True), (True, False)]


def is_longitude(table: Table, column: int) -> bool:
    return bool({*names.parts(table.header(column))} & {*names.LONGITUDE, *names.X})


def named_axes(table: Table) -> list[list[int]]:
    """Every set of columns whose names make it the coordinates. More than one is a doubt."""
    if table.geometry:
        return [table.geometry]

    def axis(vocabulary: Sequence[str], extras: Sequence[str] | None) -> list[int]:
        return table.named(vocabulary) or [
            column
            for column in table.all
            if (words := {*names.parts(table.header(column))}) & {*vocabulary}
            and (extras is None or words <= {*vocabulary, *extras})
            and table.is_numeric(column)
        ]

    latitudes, longitudes = axis(names.LATITUDE, None), axis(names.LONGITUDE, None)
    xs, ys, zs = (axis(each, names.AXIS_EXTRAS) for each in (names.X, names.Y, names.Z))
    places = [[lon, lat] for lat in latitudes for lon in longitudes if lat != lon]
    return places + [[x, y, *zs] for x in xs for y in ys if x != y]


def numbered_axes(table: Table) -> list[int]:
    """The columns of a numbered series such as x1, x2, x3, if there is exactly one series."""
    series: dict[str, list[int]] = {}
    for column in table.all:
        match = re.fullmatch(r"(\D+?)_?\d+", names.plain(table.header(column)))
        if match and match[1] in names.AXIS_STEMS:
            series.setdefault(match[1], []).append(column)
    found = next(iter(series.values()), [])
    return found if len(series) == 1 and len(found) > 1 else []


def is_nameless(table: Table, columns: Sequence[int]) -> bool:
    """Whether the columns have no header, or only the 0, 1, 2 of a DataFrame."""
    headers = [table.header(column) for column in columns]
    return not table.headers or headers == list(map(str, range(len(columns))))


def coordinate_columns(
    table: Table, option: str, given: Sequence[str] | None, taken: Collection[int | None]
) -> list[int]:
    """`taken` holds the columns that have another role, and so are never chosen here."""
    everything = given is not None and [name.lower() for name in given] == ["all"]
    if given is not None and not everything:
        found = [table.find(option, name) for name in given]
        for column in found:
            if found.count(column) > 1:
                table.ask(f"{flag(option)} names column {table.label(column)} twice")
        return found
    others = {*taken, *table.named((*names.ID, *names.ROW_NUMBER, *names.CLIENT, *names.SITE))}
    free = [c for c in table.all if c not in others and not is_label(table, c)]
    free = list(filter(table.is_numeric, free))
    if not free:
        table.ask(f"no column holds coordinates; name them with {flag(option)}")
    if everything:
        return free
    advice = f"name the coordinates with {flag(option)} A,B (or {flag(option)} all)"
    choices = [axes for axes in named_axes(table) if not set(axes) & set(taken)]
    if len(choices) > 1:
        table.ask(
            f"both ({table.labels(choices[0])}) and ({table.labels(choices[1])}) fit; {advice}"
        )
    for axes in [*choices, numbered_axes(table), free if free == table.named(["x"]) else []]:
        if axes and not set(axes) & set(taken):
            return axes
    doubt = (
        _doubt(table, free) if is_nameless(table, free) else "no names are usual for coordinates"
    )
    if doubt:
        table.ask(f"{doubt}; {advice}. For distances, give --format matrix, pairs or edges")
    return free


def _doubt(table: Table, columns: list[int]) -> str | None:
    """Why these nameless columns might not all be coordinates."""
    values = [table.floats(column) for column in columns]
    is_whole = np.array([np.isfinite(x) & (x == np.floor(x)) for x in values])
    whole = [bool(cells.all()) for cells in is_whole]
    lattice = whole == [True, True]  # a few points of one can count upwards by chance
    if len(values) > 1 and len(table) >= (10 if lattice else 3):
        for column, numbers, counts in zip(columns, values, whole, strict=True):
            if counts and (numbers[1:] == numbers[:-1] + 1).all():
                return f"column {table.label(column)} counts the rows, like an index"
    if table.array is not None or len(table) == 1:
        return None
    first = [numbers[0] for numbers in values]
    if not table.headers and is_whole.all(axis=0).sum() == 1:
        if first == list(range(max(2, len(values)))):
            return "the first row may be a header (--header-row 1) or data"
        if first == [len(table) - 1, len(values)]:
            return "the first row may give the table's size (--header-row 1) or be data"
    at_the_edge = len(whole) > 3 and sum(whole) <= 2 and (whole[0] or whole[-1])
    if at_the_edge or (len(whole) == 3 and any(whole)):
        label = table.label(columns[whole.index(True)])
        return f"column {label} holds whole numbers, as an id or a weight would"
    return None


def is_label(table: Table, column: int) -> bool:
    return names.parts(table.header(column))[-1] in ("id", "code", "name")
