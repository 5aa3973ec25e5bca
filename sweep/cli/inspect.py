"""`pmsweep inspect`."""

import json
import shlex
from typing import TYPE_CHECKING, Any

from pmsweep.datasets.options import GROUPS
from pmsweep.solver.parameters import declared, flag

from . import flags

if TYPE_CHECKING:
    from pmsweep.solver.model.instance import Instance


@flags.add(*GROUPS)
def inspect(source: flags.INSTANCE, as_json: flags.JSON = False, **given: Any) -> None:
    """Show how an input is read, and the flags that pin that reading. Nothing is solved.

    The exit code is 2 if `solve` would refuse the input with these flags.
    """
    from pmsweep.datasets import checks, loading, pins

    reading = loading.read(source, **flags.split(given)[0])
    instance, findings = reading.instance, checks.findings(reading)
    pinned, ranges = pins.complete(reading, findings), _ranges(instance)
    said = {
        stops: [each.in_full(reading) for each in findings if each.stops == stops]
        for stops in (False, True)
    }
    if as_json:
        found = {"instance": instance.name, "n_clients": instance.n_clients}
        found |= {"n_sites": instance.n_sites, "notes": instance.notes, "ranges": ranges}
        found |= {"warnings": said[False], "errors": said[True], "options": pinned}
        print(json.dumps(found | {"flags": _words(pinned)}, allow_nan=False), flush=True)
    else:
        rows = [*flags.describe(instance).items()]
        rows += [(name.capitalize(), _span(*span)) for name, span in ranges.items()]
        rows += [("Warning", text) for text in said[False]]
        rows += [] if findings else [("Warnings", "none")]
        flags.print_rows(rows)
        # On one line whatever the terminal's width, so that it can be copied.
        command = shlex.join(_words(pinned)) or "none are needed"
        print(f"{'Flags':<{flags.LABEL_WIDTH}}{flags.printable(command)}", flush=True)
    loading.require_sound(reading, findings)


def _ranges(instance: "Instance") -> dict[str, list[float]]:
    """The least and the greatest of each kind of figure that the instance has."""
    import numpy as np

    from pmsweep.solver.model.network import Network

    found: dict[str, Any] = {"weights": instance.weights}
    if isinstance(instance, Network):
        found["edge lengths"] = instance.edge_lengths
    elif instance.points is None:
        found["distances"] = instance.pair_distances if instance.matrix is None else instance.matrix
    for side, points in (("", instance.points), ("site ", instance.sites)):
        if points is not None and instance.metric == "haversine":
            found |= {f"{side}latitudes": points[:, 0], f"{side}longitudes": points[:, 1]}
        elif points is not None and points.shape[1] <= 3:
            found |= {f"{side}coordinate {at}": axis for at, axis in enumerate(points.T, 1)}
        else:
            found[f"{side}coordinates"] = points
    found["opening costs"] = instance.opening_costs if instance.opening_costs.any() else None
    found |= {"site capacities": instance.capacities, "client loads": instance.loads}
    spans = {}
    for name, values in found.items():
        if values is not None and (finite := np.isfinite(values)).any():
            least = values.min(where=finite, initial=np.inf)
            spans[name] = [float(least), float(values.max(where=finite, initial=least))]
    return spans


def _span(least: float, greatest: float) -> str:
    return f"all {least:,.9g}" if least == greatest else f"from {least:,.9g} to {greatest:,.9g}"


def _words(options: dict[str, Any]) -> list[str]:
    """The options as the words of a command line."""
    from pmsweep.datasets.options import Options

    words = []
    for name, value in options.items():
        if isinstance(value, bool):
            words.append(flag(name if value else declared(Options)[name].opposite or name))
        else:
            text = ",".join(value) if isinstance(value, list | tuple) else str(value)
            words += [flag(name), "tab" if text == "\t" else text]
    return words
