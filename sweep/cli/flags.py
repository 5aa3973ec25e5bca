"""The flags that commands share. Most are made from the keywords of `load` and `solve`."""

import inspect
import math
import re
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from typer.core import TyperCommand

from pmsweep.datasets.options import Options
from pmsweep.solver.errors import InputError
from pmsweep.solver.model.settings import Forcing
from pmsweep.solver.parameters import Group, Parameter, declared, flag

from ..escapes import one_line
from . import terminal

if TYPE_CHECKING:
    from pmsweep.solver.model.instance import Instance

Command = TypeVar("Command", bound=Callable[..., Any])

LABEL_WIDTH = 20
_FLAG_WIDTH = 26
_HINTS: dict[str | None, str] = {"IDS": " Give ids as ID,ID, or repeat the flag."}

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
WITHIN = Annotated[
    list[str] | None,
    typer.Option(
        metavar="D,D", help="The page gives the share of the weight within each distance."
    ),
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


class Sectioned(TyperCommand):
    """A command whose help lists its flags under the headings of their groups."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        grouped = getattr(inspect.unwrap(self.callback or print), "grouped", {})
        for each in self.get_params(ctx):
            if record := each.get_help_record(ctx):
                heading = f"{each.param_type_name.capitalize()}s"
                if each.name in grouped:  # worded only now, as listing choices may load numpy
                    heading, declaration = grouped[each.name]
                    record = record[0], declaration.help + _HINTS.get(declaration.kind.metavar, "")
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=_FLAG_WIDTH)


def add(*groups: type[Group]) -> Callable[[Command], Command]:
    """Give a command that takes `**given` these flags, after its own arguments."""

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        grouped = {k: (group.heading, v) for group in groups for k, v in declared(group).items()}
        added = [_parameter(name, declaration) for name, (_, declaration) in grouped.items()]
        parameters = [each for each in own if each.kind != each.VAR_KEYWORD] + added
        vars(command).update(__signature__=inspect.Signature(parameters), grouped=grouped)
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return decorate


def split(given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords that the user set: those of `load`, and those of `Settings`."""
    chosen = {name: value for name, value in given.items() if value is not None}
    for name in {*declared(Forcing), "initial"} & chosen.keys():
        chosen[name] = [site for text in chosen[name] for site in _ids(text)]
    if chosen.get("initial") == []:
        raise InputError("--initial names no site")
    if "method_options" in chosen:  # the flag may be repeated
        chosen["method_options"] = ",".join(chosen["method_options"])
    if "initial_multipliers" in chosen:
        from ..records import multiplier_files

        chosen["initial_multipliers"] = multiplier_files.read(chosen["initial_multipliers"])
    options = {name: chosen.pop(name) for name in declared(Options) if name in chosen}
    return options, chosen


def distances(texts: list[str] | None) -> list[float]:
    """Those of `--within`."""
    found = []
    for text in (part for each in texts or () for part in each.split(",")):
        try:
            found.append(float(text))
        except ValueError:
            found.append(math.nan)
        if not 0 <= found[-1] < math.inf:
            raise InputError(f"--within takes distances such as 1,2.5,10, not {text!r}")
    return found


def describe(instance: "Instance") -> dict[str, str]:
    """What the instance is and how it was read, as label -> text."""
    size = f"{instance.n_clients:,} clients, {instance.n_sites:,} candidate sites"
    notes = {label.capitalize(): text for label, text in instance.notes.items()}
    return {"Instance": f"{instance.name}: {size}"} | notes


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    for label, text in rows:
        print(terminal.wrapped(printable(text), f"{label:<{LABEL_WIDTH - 1}} "), flush=True)


def printable(text: str) -> str:
    """Ids can hold anything: control codes, or letters that the output's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    return one_line(text).encode(encoding, "backslashreplace").decode(encoding)


def _parameter(name: str, declaration: Parameter) -> inspect.Parameter:
    kind, opposite = declaration.kind, declaration.opposite
    spelling = f"{flag(name)}/{flag(opposite)}" if opposite else flag(name)
    option = typer.Option(spelling, metavar=kind.metavar, show_default=False)
    optional = kind.type | None
    annotation = Annotated[optional, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _ids(text: str) -> list[str]:
    """A comma separates ids, unless a space follows it or a backslash precedes it."""
    return [part.replace("\\,", ",").strip() for part in re.split(r"(?<!\\),(?! )", text) if part]
