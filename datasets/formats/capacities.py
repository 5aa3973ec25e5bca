"""Capacities and loads, which apply only where `capacity` asks for them."""

from collections.abc import Callable

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model import checks
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.parameters import flag

from ..options import Options

GIVEN = "given"
NOTE, UNUSED = "capacities", "unused capacities"


def asks_for_own(options: Options) -> bool:
    return (options.column("capacity") or "").strip().lower() == GIVEN


def with_own(
    instance: Instance, options: Options, capacities: Callable[[], np.ndarray], loads: np.ndarray
) -> Instance:
    """For a benchmark file that has both. Its loads hold beside any other capacity too."""
    if options.capacity is None:
        return instance
    own = capacities() if asks_for_own(options) else 0.0
    notes = instance.notes | dict.fromkeys(
        [NOTE] * asks_for_own(options) + ["loads"], "the file's own"
    )
    limits = checks.limits(own, loads, instance.n_clients, instance.n_sites)
    return instance._described(**limits, notes=notes)


def completed(instance: Instance, options: Options, name: str) -> Instance:
    """With those that are numbers. A column must have been found by the reader."""
    if options.capacity is None:
        return instance
    capacities, loads, notes = instance.capacities, instance.loads, dict(instance.notes)
    for option, found in (("capacity", capacities), ("load", loads)):
        wanted, is_own = options.column(option), "loads" in instance.notes
        if wanted is not None and (found is None or (is_own and wanted.strip().lower() != GIVEN)):
            raise InputError(
                f"{flag(option)} {wanted} does not apply to {name}, which has no such values; give"
                " a number, or a column of a table of --sites or --clients"
            )
    if isinstance(options.capacity, float):
        capacities, notes[NOTE] = (
            np.array(options.capacity),
            f"{options.capacity:,.12g} at each site",
        )
    if isinstance(options.load, float):
        loads, notes["loads"] = np.array(options.load), f"{options.load:,.12g} for each client"
    elif loads is None:
        notes["loads"] = "the weights"
    limits = checks.limits(capacities, loads, instance.n_clients, instance.n_sites)
    return instance._described(**limits, notes=notes)
