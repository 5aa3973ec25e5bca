"""The usual names of columns, in the form that `plain` gives them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _id_names(roles: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(role + end for end in ("_id", "id", "", "_name") for role in roles)


LATITUDE = _words("lat latitude")
LONGITUDE = _words("lon long lng longitude")
X = _words("x easting xcoord coordx")
Y = _words("y northing ycoord coordy")
Z = _words("z zcoord coordz")
AXIS_EXTRAS = _words("coord coordinate point pos position centroid utm m km")
# Before a number, as in x1, x2, x3.
AXIS_STEMS = _words(
    "x f v d dim dimension feat feature pc coord axis col column attr var emb embedding"
    " component umap tsne"
)

# Those of them with which R and others number the columns of any table.
DEFAULT_STEMS = _words("v var col column")

WEIGHT = _words("weight weights w demand demands population sample_weight")
OPENING_COST = _words("opening_cost open_cost fixed_cost setup_cost site_cost facility_cost")
OPENING_COST += ("opening_co",)  # a shapefile cuts names to ten letters
DISTANCE = _words(
    "distance dist cost time duration length km kilometres kilometers miles metres meters"
    " minutes seconds"
)

# Words of columns that may well be the weight, though too loosely to be taken unasked.
WEIGHT_HINTS = _words(
    "pop popn population populatio totpop poptotal popest popestimate weight weights wt demand"
    " demands households hh inhabitants residents people persons customers orders einwohner"
    " poblacion habitantes requirement requirements bedarf nachfrage demanda"
)
_QUALIFIERS = _words("total tot est estimate max n num kg t tonnes annual daily")
RATES = _words("density dens densidad pct percent share rate ratio per rank growth change id code")
# Words of columns that describe a row, and so are unlikely to be the names of sites.
MEASURES = _words("age alt altitude area depth elevation height income mass price size width")
AXIS_PAIRS = ({"east", "north"}, {"u", "v"}, {"ost", "nord"}, {"rechtswert", "hochwert"})

CLIENT_WORDS = _words("client customer demand_point tract")
SITE_WORDS = _words("site facility store depot warehouse candidate")
CLIENT = _id_names(CLIENT_WORDS)
SITE = _id_names(SITE_WORDS)
ORIGIN = (*_id_names(("origin",)), "originoid")
DESTINATION = (*_id_names(("destination", "dest")), "destinationoid")
FROM, TO = _id_names(("from",)), _id_names(("to",))
TAIL = _id_names(_words("source src u tail node1 node_1 from_node start_node init_node a_node"))
HEAD = _id_names(_words("target dst v head node2 node_2 to_node end_node term_node b_node"))

# Best first. One of these is the id even if it repeats, and then that is an error.
ID = ("id", *_id_names(("node", "point")), "name")
# What a program numbers rows with: an id only for want of a better one.
ROW_NUMBER = ("objectid", "fid", "index", "idx", "no", "nr", "row", "unnamed_0", "")

# What stands above the names of a matrix's rows.
CORNER = (*ID, *ROW_NUMBER, *CLIENT, *ORIGIN, *FROM)

TOTAL = _words("total totals sum grand_total")

KNOWN = frozenset(
    (
        *(*LATITUDE, *LONGITUDE, *X, *Y, *Z, *WEIGHT, *OPENING_COST, *DISTANCE, *ID),
        *(*CLIENT, *SITE, *ORIGIN, *DESTINATION, *FROM, *TO, *TAIL, *HEAD),
        *("level_0", "level_1"),  # pandas, on stacking a matrix
    )
)


@lru_cache(maxsize=2**16)
def plain(header: str) -> str:
    """A header without its case, spacing, punctuation and any unit in brackets."""
    text = re.sub(r"(?<=\S)\s*[(\[].*[)\]]\s*$", "", unicodedata.normalize("NFKC", header[:200]))
    return "_".join(re.findall(r"[^\W_]+", text.casefold()))


def parts(header: str) -> list[str]:
    """The words of a header, those in camel case included."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).split("_")


def hints_at_id(header: str) -> bool:
    return parts(header)[-1] in ("id", "code", "name", "geoid", "fips")


def hints_at_degrees(header: str) -> bool:
    return not {*LATITUDE, *LONGITUDE}.isdisjoint(parts(header))


def likeness(name: str) -> str:
    """What is left of an id without the slips that typing and spreadsheets make."""
    if name.isascii() and name.isdecimal():
        return name.lstrip("0")
    text = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
    if not text[:1].isdecimal():
        return text
    if re.fullmatch(r"[0-9](\.[0-9]{1,20})?e\+?[0-9]{1,2}", text):
        text = f"{Decimal(text):f}"
    number = re.fullmatch(r"([0-9]+)(?:\.0+|(\.[0-9]+))?", text)
    return number[1].lstrip("0") + (number[2] or "") if number else text


def slip(one: str, other: str) -> str:
    """How two ids of the same `likeness` differ, in words."""
    if one.lstrip("0") == other.lstrip("0"):
        return "they differ only by leading zeros, which spreadsheets drop"
    if re.fullmatch(r"[\d.eE+]+", one + other):
        return "they are one number, as when ids are saved with .0 or with an exponent"
    return "they differ only in case, spacing or a final point"


def hints_at_weight(header: str, *, strictly: bool = False) -> bool:
    """`strictly` allows no other word, as in the name of a place such as People's Park."""
    words = {word.rstrip("0123456789") for word in parts(header)}
    if strictly and not words <= {*WEIGHT_HINTS, *_QUALIFIERS, ""}:
        return False
    return not words.isdisjoint(WEIGHT_HINTS) and words.isdisjoint(RATES)


def as_longitudes(header: str) -> set[str]:
    """The names that a latitude's twin would have, such as `pclon10` for `pclat10`."""
    name = plain(header)
    return {
        name[: found.start()] + longitude + name[found.end() :]
        for found in re.finditer("lat(itude)?", name)
        for longitude in LONGITUDE
    }


def are_alike(name: str, others: Iterable[str]) -> bool:
    """Whether a name is one of a series with any of the others, as S1 is with S2, or A with B."""

    def pattern(text: str) -> str:
        letter = len(text) == 1 and text.isalpha()
        return "aA"[text.isupper()] if letter else re.sub(r"\d+", "0", text)

    return pattern(name) in map(pattern, others)
