"""After any reader: does what it built make sense?

Each check is a function from a `Reading` to its findings. It knows no file format, and looks only
at the instance and at the roles that the columns were given. A finding says what was seen, where,
and which flag settles it. It stops the reading only where that is almost surely wrong.
"""

from collections.abc import Callable, Iterable

from ..reading import Finding, Reading
from . import columns, figures, labels, places, roads

CHECKS: tuple[Callable[[Reading], Iterable[Finding]], ...] = (
    labels.named_like_roles,
    labels.on_the_wrong_axis,
    labels.twins,
    figures.border_lines,
    figures.thousands,
    columns.lone_letter_weight,
    columns.unused_weights,
    columns.unused_site_figures,
    columns.rival_distances,
    roads.unused_directions,
    roads.some_ways_back,
    places.degrees_on_a_plane,
    places.radians,
    places.polar,
    places.strays,
    places.distant_sites,
)


def findings(reading: Reading) -> list[Finding]:
    """The doubts that the reader kept, and those of the checks."""
    kept = [
        Finding(text, part) for part, table in reading.tables.items() for text in table.warnings
    ]
    return kept + [finding for check in CHECKS for finding in check(reading)]
