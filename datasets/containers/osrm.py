"""The JSON answer of a router's table service, as OSRM and openrouteservice give it."""

from typing import Any

import numpy as np
import pyarrow as pa

from pmsweep.solver.errors import InputError, unknown

from .. import doubts
from ..options import Options
from ..table import Table

_MATRICES = ("durations", "distances")


def is_table(document: dict[str, Any]) -> bool:
    return "features" not in document and any(key in document for key in _MATRICES)


def read(document: dict[str, Any], name: str, options: Options) -> Table:
    """A row for each source and a column for each destination; null where there is no route."""
    present = [key for key in _MATRICES if key in document]
    if options.distance is None and len(present) > 1:
        readings = {f"for its {key}": {"distance": key} for key in present}
        raise doubts.either(f"{name} holds two matrices", readings)
    key = options.distance or present[0]
    if key not in present:
        raise InputError(f"{name}: {unknown('matrix', key, present)}")
    rows = document[key]
    for number, row in enumerate(rows, start=1):
        if not isinstance(row, list) or len(row) != len(rows[0]):
            raise InputError(f"{name}, {key}, row {number}: it is not a list as long as the first")
    columns = [
        pa.array(["" if cell is None else str(cell) for cell in column], pa.string())
        for column in zip(*rows, strict=True)
    ]
    return Table(name, None, columns, 1 + np.arange(len(rows)), {"distances": key}, routed=True)
