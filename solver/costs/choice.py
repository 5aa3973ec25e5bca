"""Which kind of costs serves an instance."""

from ..kernels.sparse_rows import Rows
from ..model.instance import Instance
from ..model.settings import Settings
from ..runtime import Runtime
from .base import Costs
from .index import index_of
from .points import PointCosts
from .stored import StoredCosts
from .tabled import TabledCosts

_TABLE_DIMENSION = 12  # in fewer, a distance is about as cheap to compute as to look up


def costs_of(instance: Instance, runtime: Runtime, memory_mb: int = Settings.memory_mb) -> Costs:
    if instance.points is not None:
        # The table's sums run in another order, which could tip a rounded distance.
        if instance.points.shape[1] >= _TABLE_DIMENSION and instance.rounding == "none":
            return TabledCosts(instance, runtime, memory_mb * 2**20 / 2)
        return PointCosts(instance, runtime)
    index = index_of(instance)
    starts = index["starts"]
    distances = Rows(starts[:-1], starts[1:], index["blocks"], index["values"])
    return StoredCosts(distances, index["weights"], runtime)
