"""What the words of a name suggest, where `names` has the spellings that are taken unasked."""

import re
from collections.abc import Collection, Sequence

from . import names


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


WEIGHT, CAPACITY, OPEN_COST, SUMMARY = "weight", "capacity", "open_cost", "summary"

_WEIGHT = _words(
    "weight weights demand demands population requirement requirements bedarf nachfrage demanda"
    " demande спрос"
)
_CAPACITY = _words(
    "capacity capacities supply supplies availability kapazität kapazitaet angebot capacidad"
    " capacidade capacité oferta мощность"
)
_COST = _words("cost costs costo coste custo coût charge charges")
_OPENING = _words(
    "fixed fix opening open setup set up build building construction installation establishment"
    " capital startup fijo fixo fixe"
)
_JOINED_COST = re.compile(r"(fixed|fix|open|opening|setup|build)_?(costs?|cos?)|fixkosten|capex")
_SITE = _words(
    "warehouse depot plant factory dc hub candidate supplier lager werk almacen almacén planta"
)
_SITE_OR_CLIENT = _words("site facility facilitie standort")
_OFTEN_CLIENT = _words("store shop branch hospital clinic school library station shelter")
_CLIENT = _words("client customer cust tract retailer market kunde cliente")
_FILLERS = _words(
    "total annual yearly monthly weekly daily max maximum available unit units of per year the"
)
_SUMMARY = _words(
    "total totals sum subtotal summe gesamt suma somme итого сумма"
    " mean average avg median min minimum minima max maximum least lowest highest best nearest"
    " closest shortest cheapest mittelwert durchschnitt promedio moyenne"
)
_SUMMED = _words("grand row col column overall of the all cost distance dist time km miles minutes")
_DISTANCE = _words("mins hours hrs secs drive driving walk walking travel traveltime impedance")
_DIRECTION = _words("oneway direction dir directed bidirectional twoway einbahn")
_COMPASS = _words("n e s w ne nw se sw")


def role(name: str) -> str | None:
    """What a row or a column of this name says of clients or sites, if it has no other sense."""
    words = {*names.parts(name)}
    if words & _SUMMARY and words <= _SUMMARY | _SUMMED:
        return SUMMARY
    if names.plain(name) in names.OPENING_COST:
        return OPEN_COST
    words -= _FILLERS | _SITE | _SITE_OR_CLIENT | _CLIENT
    for found, vocabulary in ((WEIGHT, _WEIGHT), (CAPACITY, _CAPACITY)):
        if words and words <= vocabulary:
            return found
    is_cost = words <= _COST | _OPENING and words & _COST and words & _OPENING
    return OPEN_COST if is_cost or _JOINED_COST.fullmatch("_".join(words)) else None


def loose_role(name: str) -> str | None:
    """The same for a name such as `Rent` or `Orders`, which a place might have as well."""
    words = {*names.parts(name)} - _FILLERS
    if words and words <= _COST | {"rent", "lease", "fixed"}:
        return OPEN_COST
    is_numbered = any(map(str.isdigit, name))
    return WEIGHT if names.hints_at_weight(name, strictly=True) and not is_numbered else None


def at_capacity(header: str) -> bool:
    words = {*names.parts(header)}
    is_short = re.fullmatch("[Cc]ap[.]?|(?i:max_?load)", header)  # CAP is an Italian postcode
    return bool(words & _CAPACITY or is_short) and words.isdisjoint(names.RATES)


def at_opening_cost(header: str, *, of_sites: bool) -> bool:
    """In a table `of_sites` alone, any cost is likely to be that of opening one."""
    words = {*names.parts(header)}
    if role(header) == OPEN_COST or (words & _COST and words & _OPENING):
        return True
    is_rate = not words.isdisjoint({*names.RATES, "unit", "variable", "var", "handling"})
    return of_sites and not is_rate and not words.isdisjoint(_COST | {"rent", "lease", "fixed"})


def at_distance(header: str) -> bool:
    return not {*names.DISTANCE, *_DISTANCE}.isdisjoint(names.parts(header))


def at_direction(header: str) -> bool:
    return names.plain(header).replace("_", "") in _DIRECTION


def is_drawn_length(header: str) -> bool:
    """The length of the line on the map, which GIS programs add to any layer of lines."""
    return re.fullmatch(r"(shape|st|geom)_?(st_?)?leng(th)?", names.plain(header)) is not None


def are_compass_points(headers: Collection[str]) -> bool:
    """Whether `W` is one of them, being written as the others are."""
    alike = [header for header in headers if header.isupper() == ("W" in headers)]
    points = _COMPASS.intersection(header.lower() for header in alike)
    return len(points) > 2


def at_sites(name: str, *, loosely: bool = False) -> bool:
    """`loosely` also takes words such as `store`, which name the clients just as often."""
    return _has_any(name, _SITE | _SITE_OR_CLIENT | _OFTEN_CLIENT if loosely else _SITE) or bool(
        re.search(r"distribution_cent", names.plain(name))
    )


def may_be_clients(name: str) -> bool:
    return _has_any(name, _OFTEN_CLIENT)


def are_textbook_ids(clients: Sequence[str], sites: Sequence[str]) -> bool:
    """Whether they are such as C1 and W1."""
    series = ((r"c\d+", clients), (r"(w|wh|f|p|s|dc)\d+", sites))
    return all(re.fullmatch(form, x, re.IGNORECASE) for form, ids in series for x in ids[:50])


def at_clients(name: str) -> bool:
    return _has_any(name, _CLIENT) or "demand_point" in names.plain(name)


def are_sites(ids: Sequence[str], *, loosely: bool = False) -> bool:
    """Whether most of the first ids are named as sites are, such as `Depot 1`."""
    return 2 * sum(at_sites(name, loosely=loosely) for name in ids[:50]) > len(ids[:50])


def are_clients(ids: Sequence[str]) -> bool:
    return 2 * sum(map(at_clients, ids[:50])) > len(ids[:50])


def _has_any(name: str, vocabulary: frozenset[str]) -> bool:
    words = (word.rstrip("0123456789") for word in names.parts(name))
    return any(word in vocabulary or word.removesuffix("s") in vocabulary for word in words)
