"""From a fractional openness to open sites."""

import numpy as np

from ..state.region import Region
from .iteration import KnapsackIteration
from .model import Model

_PUSHES = (0.002, 0.004, 0.008, 0.016, 0.03, 0.06, 0.15, 0.4)
_SETTLED = 0.02  # an openness this near 0 or 1 is that


def dive(iteration: KnapsackIteration, iterations: int) -> np.ndarray:
    """The openness after it is pushed ever harder towards 0 and 1, while the multipliers follow."""
    for push in _PUSHES:
        iteration.run(iterations // len(_PUSHES), push)
        openness = iteration.openness
        if np.minimum(openness, 1 - openness).max() < _SETTLED:
            break
    return openness


def rounded(
    model: Model, openness: np.ndarray, prices: np.ndarray, region: Region
) -> np.ndarray | None:
    """The most open sites: about as many as are open in all, and enough to hold the load.

    All is by the model's rows, which begin with the region's opened sites.
    """
    held = len(region.opened)
    order = np.lexsort((prices, -openness, np.arange(len(openness)) >= held))
    needed = model.loads[np.isinf(model.unserved_costs)].sum()
    enough = int(np.searchsorted(np.cumsum(model.capacities[order]), needed)) + 1
    count = min(max(round(openness.sum()), enough, region.p_min), region.p_max, len(order))
    return with_room(model.capacities, order, count, held, needed)


def with_room(
    capacities: np.ndarray, order: np.ndarray, count: int, held: int, needed: float
) -> np.ndarray | None:
    """The first `count` of `order`, the last exchanged for larger until they hold the load."""
    chosen, others = order[:count].copy(), list(order[count:])
    for place in range(count - 1, held - 1, -1):
        lacking = needed - capacities[chosen].sum()
        if lacking <= 0 or not others:
            break
        gains = np.minimum(capacities[others] - capacities[chosen[place]], lacking)
        if gains.max() > 0:
            best = int(gains.argmax())
            chosen[place], others[best] = others[best], chosen[place]
    return np.sort(chosen) if capacities[chosen].sum() >= needed else None
