"""Which kind of costs serves an instance."""

import numpy as np

from ..kernels.sparse_rows import Rows
from ..model.instance import Instance
from ..model.network import Network
from ..model.rule import NO_RULE, Rule
from ..model.settings import DEFAULT_MEMORY_MB
from ..runtime import Runtime
from .base import Costs
from .index import Index, index_of, with_floors
from .network import NetworkCosts
from .points import PointCosts
from .ruled import RuledCosts
from .stored import StoredCosts
from .tabled import TabledCosts

TABLE_DIMENSION = 12  # in fewer, a distance is about as cheap to compute as to look up


def is_tabled(instance: Instance) -> bool:
    # The table's sums run in another order, which could tip a rounded distance.
    many = instance.points is not None and instance.points.shape[1] >= TABLE_DIMENSION
    return many and instance.rounding == "none"


def costs_of(
    instance: Instance,
    runtime: Runtime,
    memory_mb: int = DEFAULT_MEMORY_MB,
    precise: bool = True,
    rule: Rule = NO_RULE,
) -> Costs:
    """Unless `precise`, the costs that only steer may be off by about 1e-5.

    Given distances are held less the index's floors, except under a `rule`.
    """
    index = with_floors(index_of(instance)) if rule else index_of(instance)
    plain: Costs
    if is_tabled(instance):
        plain = TabledCosts(instance, runtime, memory_mb * 2**20 / 2, precise)
    else:
        plain = _plain(instance, index, runtime)
    if not rule:
        return plain
    return RuledCosts(plain, distances_of(instance, index, runtime), rule.steps(instance.metric))


def distances_of(instance: Instance, index: Index, runtime: Runtime) -> Costs:
    """The costs with a weight of 1 for each client."""
    ones = 1.0 * (np.arange(len(index["weights"])) < instance.n_clients)
    ones.flags.writeable = False
    return _plain(instance, index | {"weights": ones}, runtime)


def _plain(instance: Instance, index: Index, runtime: Runtime) -> Costs:
    if instance.points is not None:
        return PointCosts(instance, index, runtime)
    if isinstance(instance, Network):
        return NetworkCosts(instance, index, runtime)
    starts = index["starts"]
    distances = Rows(starts[:-1], starts[1:], index["blocks"], index["values"])
    return StoredCosts(distances, index["weights"], runtime)
