"""Which kind of costs serves an instance."""

from ..kernels.sparse_rows import Rows
from ..model.instance import Instance
from ..model.network import Network
from ..model.settings import DEFAULT_MEMORY_MB
from ..runtime import Runtime
from .base import Costs
from .index import index_of
from .network import NetworkCosts
from .points import PointCosts
from .stored import StoredCosts
from .tabled import TabledCosts

TABLE_DIMENSION = 12  # in fewer, a distance is about as cheap to compute as to look up


def is_tabled(instance: Instance) -> bool:
    # The table's sums run in another order, which could tip a rounded distance.
    many = instance.points is not None and instance.points.shape[1] >= TABLE_DIMENSION
    return many and instance.rounding == "none"


def costs_of(
    instance: Instance, runtime: Runtime, memory_mb: int = DEFAULT_MEMORY_MB, precise: bool = True
) -> Costs:
    """Unless `precise`, the costs that only steer may be off by about 1e-5."""
    if is_tabled(instance):
        return TabledCosts(instance, runtime, memory_mb * 2**20 / 2, precise)
    if instance.points is not None:
        return PointCosts(instance, runtime)
    index = index_of(instance)
    if isinstance(instance, Network):
        return NetworkCosts(instance, index, runtime)
    starts = index["starts"]
    distances = Rows(starts[:-1], starts[1:], index["blocks"], index["values"])
    return StoredCosts(distances, index["weights"], runtime)
