"""The flags that commands share. Those in groups mirror the keywords of `load` and `solve`."""

import inspect
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

if TYPE_CHECKING:
    from pmsweep.solver.model.instance import Instance

Command = TypeVar("Command", bound=Callable[..., Any])
# Keyword -> its type, what stands for its value in the help, and the help.
Group = dict[str, tuple[type, str | None, str]]

INSTANCE = Annotated[
    str,
    typer.Argument(
        metavar="INSTANCE",
        help="A file, or a generator such as birch1:n=10000,clusters=100,seed=0.",
        show_default=False,
    ),
]
STORE = Annotated[str, typer.Argument(metavar="DIR", help="A folder or an object-store URI.")]
OUT = Annotated[
    str | None, typer.Option(metavar="DIR", help="The store: a folder or an object-store URI.")
]
JSON = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, alone on standard output.")
]
BACKEND = Annotated[
    str | None,
    typer.Option(
        metavar="local|ray", help="Processes on this machine (the default), or Ray actors."
    ),
]
ADDRESS = Annotated[
    str | None,
    typer.Option(metavar="A", help="A running Ray cluster: HOST:PORT or 'auto'. Implies ray."),
]
WORKERS = Annotated[
    int | None, typer.Option(metavar="N", help="At most this many workers; by default one a core.")
]

COUNT: Group = {
    "penalty": (str, "EXPR", "Cost of having p sites, such as '5*p^2', or a table '[0,10,30]'."),
    "p": (int, "N", "Open exactly N sites."),
    "p_min": (int, "N", "Open at least N sites."),
    "p_max": (int, "N", "Open at most N sites."),
}

FORCING: Group = {
    "force_open": (
        list[str],
        "IDS",
        "Sites that must be open, as ID,ID or repeated. They count in p.",
    ),
    "force_closed": (list[str], "IDS", "Sites that must stay closed."),
}

EFFORT: Group = {
    "gap": (float, "G", "Go on until this gap is proved; 0.001 is 0.1%."),
    "exact": (bool, None, "Go on until the solution is proved optimal."),
    "time_limit": (float, "S", "Stop after S seconds with the best bounds so far."),
    "seed": (int, "N", "Seed of the search."),
    "memory_mb": (int, "MB", "Memory budget for stored distances."),
}

METHOD: Group = {
    "threads": (int, "N", "Threads to use; the result does not depend on it. Default: all cores."),
    "method": (str, "auto|paper", "The paper's subgradient method, or ours (the default)."),
    "relaxation": (str, "L1|L2", "The bound that the subgradient step rules climb."),
    "step_rule": (str, "NAME", "auto, proximal, volume, deflected or paper."),
    "start": (str, "NAME", "The first multipliers: auto, nearest, solution or zero."),
    "max_iterations": (int, "N", "Stop after N steps of the multipliers."),
    "upper_bound": (float, "X", "A known cost that steers the step. It is never reported."),
    "beta": (float, "X", "The first step factor."),
    "beta_decay": (float, "X", "What beta is multiplied by when the bound stalls."),
    "patience": (int, "N", "Iterations without a better bound before beta falls."),
    "target_factor": (float, "X", "The step aims at this multiple of the upper bound."),
    "min_beta": (float, "X", "Stop when beta falls below this."),
    "min_gap": (float, "X", "Stop when the bound comes this near the value that steers it."),
    "min_norm": (float, "X", "Stop when the subgradient's squared norm falls below this."),
}

READING: Group = {
    "format": (
        str,
        "NAME",
        "points, matrix, pairs, edges, orlib, uflp or tsplib. Default: by content.",
    ),
    "metric": (str, "NAME", "euclidean, sqeuclidean, manhattan, cosine or haversine (kilometres)."),
    "rounding": (
        str,
        "NAME",
        "none, floor, nearest or ceil. Default: none, or a TSPLIB file's own.",
    ),
    "id": (str, "COLUMN", "The clients' ids, or none."),
    "coordinates": (str, "COLUMNS", "The coordinates, as NAME,NAME, or all."),
    "weight": (str, "COLUMN", "The clients' weights, or none."),
    "open_cost": (str, "COLUMN", "The sites' opening costs, or none."),
    "sites": (str, "FILE", "A table of candidate sites."),
    "site_sheet": (str, "NAME", "The worksheet of the sites."),
    "site_id": (str, "COLUMN", "The ids in the table of sites."),
    "site_coordinates": (str, "COLUMNS", "The coordinates in the table of sites."),
    "clients": (str, "FILE", "A table of clients and weights, beside given distances."),
    "client_column": (str, "COLUMN", "The client of each pair, or the start of each edge."),
    "site_column": (str, "COLUMN", "The site of each pair, or the end of each edge."),
    "distance": (str, "COLUMN", "The distance of each pair, or the length of each edge."),
    "directed": (bool, None, "Whether edges are one-way."),
    "sheet": (str, "NAME", "The worksheet. Default: the first with rows of numbers."),
    "header_row": (int, "N", "The row of the header, or 0 for none."),
    "delimiter": (str, "CHAR", "What separates cells: a character, tab or space."),
    "decimal": (str, "point|comma", "The decimal mark."),
    "encoding": (str, "NAME", "The text's encoding, such as cp1251."),
}

_OPPOSITES = {"directed": "/--undirected"}


def add(*groups: Group) -> Callable[[Command], Command]:
    """Give a command that takes `**given` these flags, after its own arguments."""

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        added = [_parameter(name, *flag) for group in groups for name, flag in group.items()]
        parameters = [each for each in own if each.kind != each.VAR_KEYWORD] + added
        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return decorate


def split(given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords that the user set: those of `load`, and those of `Settings`."""
    chosen = {name: value for name, value in given.items() if value is not None}
    for name in FORCING.keys() & chosen.keys():
        chosen[name] = [site for text in chosen[name] for site in _ids(text)]
    options = {name: chosen.pop(name) for name in READING if name in chosen}
    return options, chosen


def describe(instance: "Instance") -> dict[str, str]:
    """What the instance is and how it was read, as label -> text."""
    size = f"{instance.n_clients:,} clients, {instance.n_sites:,} candidate sites"
    notes = {label.capitalize(): text for label, text in instance.notes.items()}
    return {"Instance": f"{instance.name}: {size}"} | notes


def _parameter(name: str, kind: type, metavar: str | None, text: str) -> inspect.Parameter:
    spelling = "--" + name.replace("_", "-") + _OPPOSITES.get(name, "")
    option = typer.Option(spelling, metavar=metavar, help=text, show_default=False)
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _ids(text: str) -> list[str]:
    """A comma separates ids, unless a space follows it or a backslash precedes it."""
    return [part.replace("\\,", ",").strip() for part in re.split(r"(?<!\\),(?! )", text) if part]
