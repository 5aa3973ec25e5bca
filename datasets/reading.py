"""What a reader built, with what the checks and `inspect` need to know of how it did so."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from pmsweep.solver.model import ids
from pmsweep.solver.model.instance import Instance

from .options import Options

if TYPE_CHECKING:  # benchmark files are read without pyarrow
    from .table import Table

# The parts that a table can play.
MAIN, CLIENTS, SITES, BORDER = "", "client", "site", "border"

_ALL_LISTED, _FIRST_LISTED, _LONGEST_ID = 5, 3, 40


@dataclass
class Reading:
    instance: Instance
    name: str  # of the source, for messages
    options: Options  # as the user gave them
    format: str | None = None  # a key of `FORMATS`, unless the source can hold only one thing
    tables: dict[str, "Table"] = field(default_factory=dict)  # by their parts
    declines_capacity: bool = False  # by `capacity="none"`, which `options` does not keep

    def place(self, side: str, at: int) -> str:
        """A client or a site, by its row where a table of points has one for each."""
        names = self.instance.client_names if side == CLIENTS else self.instance.site_names
        named = f"{side} {at}" if names is None else f"{side} {_short(names[at])!r}"
        table = self.tables.get(self.part_of(side))
        if table is None or self.instance.points is None:
            return named
        return f"{table.row_word} {table.rows[at]}" + f" ({named})" * (names is not None)

    def part_of(self, side: str) -> str:
        """The part of the table that lists the clients, or the sites."""
        return side if side in self.tables else MAIN


class Finding(NamedTuple):
    """A doubt about a reading, with the place and the flag that settles it."""

    text: str
    part: str = MAIN  # of the table that it is about
    stops: bool = False  # whether the reading is almost surely wrong
    is_noted: bool = False  # whether the instance's notes say so already
    confirms: Mapping[str, Any] = {}  # the options that say that the reading is the one meant

    def in_full(self, reading: Reading) -> str:
        table = reading.tables.get(self.part)
        name = reading.name if table is None else table.name
        return f"{name} {self.text}" if self.text.startswith("has ") else f"{name}: {self.text}"


def choice(instance: Instance) -> str:
    """What is chosen among what: "2 sites (North, South) for 3 clients (Alder, Birch, Cedar)"."""
    sites = _listed(instance.site_names, instance.n_sites, "site")
    return f"{sites} for {_listed(instance.client_names, instance.n_clients, 'client')}"


def warnings_in(notes: Mapping[str, str]) -> list[str]:
    """Those that an instance's notes keep, of its own table and of its side tables."""
    return [
        text if key == "warning" else f"in the table of {key.split()[0]}s, {text}"
        for key, text in notes.items()
        if key.endswith("warning")
    ]


def side_ids(instance: Instance, side: str) -> Any:
    return ids.of_clients(instance) if side == CLIENTS else ids.of_sites(instance)


def _listed(names: Any, count: int, noun: str) -> str:
    """The last id is always shown, as that is where a row of totals would be."""
    shown = range(count) if count <= _ALL_LISTED else [*range(_FIRST_LISTED), count - 1]
    texts = [str(at) if names is None else _short(names[at]) for at in shown]
    if count > _ALL_LISTED:
        texts.insert(-1, "...")
    return f"{count:,} {noun}{'s' * (count != 1)} ({', '.join(texts)})"


def _short(name: Any) -> str:
    return str(name) if len(name) <= _LONGEST_ID else f"{name[: _LONGEST_ID - 3]}..."
