"""Checks of the ids: one that names a role, ids on the wrong axis, and near twins."""

from collections.abc import Iterator
from itertools import islice

from .. import doubts, hints, names
from ..reading import CLIENTS, MAIN, SITES, Finding, Reading, side_ids

_EDGE, _MOST_SEARCHED = 8, 5000
_NO_ID = ("nan", "n/a", "#n/a", "null", "#ref!", "#value!", "#div/0!")
_MEANINGS = {
    hints.WEIGHT: "the clients' weights",
    hints.CAPACITY: "the sites' capacities",
    hints.OPEN_COST: "the sites' opening costs",
}


def named_like_roles(reading: Reading) -> Iterator[Finding]:
    """A client called `Capacity` is part of a border, unless a side table lists it."""
    instance = reading.instance
    for side, own in ((CLIENTS, instance.client_names), (SITES, instance.site_names)):
        if own is None or (side == SITES and own is instance.client_names):
            continue
        if instance.points is not None:
            last = range(len(own))[-_EDGE:]
            found = (_as_summary(reading, side, at, str(own[at])) for at in last)
        elif side not in reading.tables:
            searched = range(len(own))[-_MOST_SEARCHED:]
            found = (_as_border(reading, side, at, str(own[at])) for at in searched)
        else:
            continue
        yield from islice(filter(None, found), 1)


def _as_summary(reading: Reading, side: str, at: int, name: str) -> Finding | None:
    if hints.role(name) != hints.SUMMARY:
        return None
    text = f"{reading.place(side, at)} is named like a total or an average; remove it if it is one"
    return Finding(text, reading.part_of(side))


def _as_border(reading: Reading, side: str, at: int, name: str) -> Finding | None:
    if not name[:1].isalpha() or name[-1].isdigit():
        return None
    sure = hints.role(name)
    role = sure or hints.loose_role(name)
    if role == hints.SUMMARY:
        return _as_summary(reading, side, at, name)
    if role is None or name in side_ids(reading.instance, SITES if side == CLIENTS else CLIENTS):
        return None
    advice = "check --transpose" if sure else f"give {doubts.flags({role: name})} if it gives those"
    return Finding(
        f"{reading.place(side, at)} is named like {_MEANINGS[role]}; {advice}, or if it is a"
        f" {side}, list it in a table of --{side}s",
        stops=bool(sure) and "suppl" not in name.lower(),
    )


def on_the_wrong_axis(reading: Reading) -> Iterator[Finding]:
    """Sites called `Customer 1`, or clients called `Depot 1`."""
    instance, options = reading.instance, reading.options
    is_settled = options.transpose is not None or options.client_column or options.site_column
    if instance.points is not None or is_settled or reading.tables.keys() & {CLIENTS, SITES}:
        return
    if instance.client_names is None or instance.site_names is None:
        return
    clients, sites = instance.client_names[:50].tolist(), instance.site_names[:50].tolist()
    sites_fit = hints.are_clients(sites) and not hints.are_clients(clients)
    clients_fit = hints.are_sites(clients) and not hints.are_sites(sites, loosely=True)
    if sites_fit or clients_fit or hints.are_textbook_ids(sites, clients):
        advice = "give --transpose if the sites are in the rows, or else --no-transpose"
        if reading.format == "pairs":
            advice = "say which is which with --client-column and --site-column"
        text = (
            f"the sites are such as {sites[0]!r} and the clients such as {clients[0]!r}, which"
            f" looks the wrong way round; {advice}"
        )
        stops = sites_fit and hints.are_sites(clients, loosely=True)
        confirms = {"transpose": False} if reading.format == "matrix" else {}
        yield Finding(text, stops=stops, confirms=confirms)


def twins(reading: Reading) -> Iterator[Finding]:
    """Where ids may repeat, a slip in one makes a new place, and nothing else would show it."""
    table = reading.tables.get(MAIN)
    if table is None or table.graph:
        return
    for group in (("client",), ("site",), ("from", "to")):
        columns = [column for role in group for column in table.roles.get(role, ())]
        seen: dict[str, str] = {}
        for name in dict.fromkeys(name for column in columns for name in table.codes(column)[0]):
            if name.lower() in _NO_ID:
                yield Finding(f"{name!r} is taken as an id, though it looks like a missing one")
                break
            if (first := seen.setdefault(names.likeness(name), name)) != name:
                cause = names.slip(first, name)
                yield Finding(f"{first!r} and {name!r} are taken as different ids; {cause}")
                break
