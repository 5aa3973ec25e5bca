"""Which columns of a table are the ids and the coordinates."""

import re
from collections.abc import Collection, Sequence

from pmsweep.solver.parameters import flag

from .. import names
from ..table import Table
from . import nameless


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
    return has_usual_degrees(table, columns) or (
        len(columns) == 2 and (_are_twins(table, *columns) or _are_twins(table, *columns[::-1]))
    )


def has_usual_degrees(table: Table, columns: Sequence[int]) -> bool:
    words = [set(names.parts(table.header(column))) for column in columns]
    found = [(bool(w & {*names.LATITUDE}), bool(w & {*names.LONGITUDE})) for w in words]
    return sorted(found) == [(False, True), (True, False)]


def is_longitude(table: Table, column: int, other: int) -> bool:
    """Whether its name makes it the longitude or the x, of these two."""
    words = {*names.parts(table.header(column))}
    return bool(words & {*names.LONGITUDE, *names.X}) or _are_twins(table, column, other)


def _are_twins(table: Table, longitude: int, latitude: int) -> bool:
    """Whether the names differ only as `INTPTLONG` and `INTPTLAT` do."""
    return names.plain(table.header(longitude)) in names.as_longitudes(table.header(latitude))


def named_axes(table: Table) -> list[list[int]]:
    """Every set of columns whose names make it the coordinates. More than one is a doubt."""
    if table.geometry:
        return [table.geometry]
    return usual_axes(table) or [
        [longitude, latitude]
        for latitude in table.all
        if "lat" in table.header(latitude).lower()
        for longitude in table.named([*names.as_longitudes(table.header(latitude))])
        if table.is_numeric(latitude) and table.is_numeric(longitude)
    ]


def usual_axes(table: Table) -> list[list[int]]:
    """The same among the usual names alone, and leaving any geometry aside."""
    own = [column for column in table.all if column not in (table.geometry or ())]

    def axis(vocabulary: Sequence[str], extras: Sequence[str] | None) -> list[int]:
        named = [column for column in table.named(vocabulary) if column in own]
        worded = (
            []
            if named
            else [
                column
                for column in own
                if (words := {*names.parts(table.header(column))}) & {*vocabulary}
                and (extras is None or words <= {*vocabulary, *extras})
            ]
        )
        return named or [*filter(table.is_numeric, worded)] or [*filter(table.is_measured, worded)]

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
    if table.geometry and not everything:
        return table.geometry
    others = {*taken, *table.named((*names.ID, *names.ROW_NUMBER, *names.CLIENT, *names.SITE))}
    free = [c for c in table.all if c not in others and not is_label(table, c)]
    texts = [column for column in free if not table.is_numeric(column)]
    free = sorted(set(free).difference(texts))
    if not free and (everything or not named_axes(table)):
        table.ask(f"no column holds coordinates; name them with {flag(option)}")
    if everything:
        return free
    advice = f"name the coordinates with {flag(option)} A,B (or {flag(option)} all)"
    choices = [axes for axes in named_axes(table) if not set(axes) & set(taken)]
    if len(choices) > 1:
        table.ask(
            f"both ({table.labels(choices[0])}) and ({table.labels(choices[1])}) fit; {advice}"
        )
    usual = [*choices, numbered_axes(table), free if free == table.named(["x"]) else []]
    axes = next((axes for axes in usual if axes and not set(axes) & set(taken)), [])
    doubt: str | None = None
    if axes and names.plain(table.header(axes[0])).rstrip("_0123456789") in names.DEFAULT_STEMS:
        doubt = nameless.doubt_default_names(table, axes, sorted(free + texts))
    elif not axes and (is_nameless(table, free) or is_nameless(table, sorted(free + texts))):
        doubt = nameless.doubt(table, free, texts)
    elif not axes:
        doubt = "no names are usual for coordinates"
    if doubt:
        question = f"{doubt}; {advice}. For distances, give --format matrix, pairs or edges"
        table.ask(question, {option: [*map(table.header, axes)] or "all"})
    return axes or free


def is_label(table: Table, column: int) -> bool:
    return names.parts(table.header(column))[-1] in ("id", "code", "name")
