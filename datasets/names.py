"""The usual names of columns, in the form that `plain` gives them."""

import re
import unicodedata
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

WEIGHT = _words("weight weights w demand demands population sample_weight")
OPENING_COST = _words("opening_cost open_cost fixed_cost setup_cost site_cost facility_cost")
DISTANCE = _words(
    "distance dist cost time duration length km kilometres kilometers miles metres meters"
    " minutes seconds"
)

CLIENT_WORDS = _words("client customer demand_point tract")
SITE_WORDS = _words("site facility store depot warehouse candidate")
CLIENT = _id_names(CLIENT_WORDS)
SITE = _id_names(SITE_WORDS)
ORIGIN, DESTINATION = _id_names(("origin",)), _id_names(("destination", "dest"))
FROM, TO = _id_names(("from",)), _id_names(("to",))
TAIL = _id_names(_words("source src u tail node1 node_1 from_node start_node"))
HEAD = _id_names(_words("target dst v head node2 node_2 to_node end_node"))

# Best first. One of these is the id even if it repeats, and then that is an error.
ID = ("id", *_id_names(("node", "point")), "name")
# What a program numbers rows with: an id only for want of a better one.
ROW_NUMBER = ("objectid", "fid", "index", "idx", "no", "nr", "row", "unnamed_0", "")

TOTAL = _words("total totals sum grand_total")

KNOWN = frozenset(
    (
        *(*LATITUDE, *LONGITUDE, *X, *Y, *Z, *WEIGHT, *OPENING_COST, *DISTANCE, *ID),
        *(*CLIENT, *SITE, *ORIGIN, *DESTINATION, *FROM, *TO, *TAIL, *HEAD),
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
