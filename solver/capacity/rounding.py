"""From a fractional openness to open sites."""

import numpy as np

from .iteration import Iteration
from .model import Model

_PUSHES = (0.002, 0.004, 0.008, 0.016, 0.03, 0.06, 0.15, 0.4)
_ITERATIONS = 20  # at each
_SETTLED = 0.02  # an openness this near 0 or 1 is that


def dive(iteration: Iteration) -> np.ndarray:
    """The openness after it is pushed ever harder towards 0 and 1, while the multipliers follow."""
    for push in _PUSHES:
        iteration.run(_ITERATIONS, push)
        openness = iteration.result().openness
        if np.minimum(openness, 1 - openness).max() < _SETTLED:
            break
    return openness


def rounded(
    model: Model, openness: np.ndarray, prices: np.ndarray, held: np.ndarray, span: tuple[int, int]
) -> np.ndarray | None:
    """The most open sites: about as many as are open in all, and enough to hold the load."""
    order = np.lexsort((prices, -openness, ~held))
    needed = model.loads[np.isinf(model.forfeits)].sum()
    enough = int(np.searchsorted(np.cumsum(model.rooms[order]), needed)) + 1
    count = min(max(round(openness.sum()), enough, span[0]), span[1], len(order))
    return with_room(model.rooms, order, count, int(held.sum()), needed)


def with_room(
    rooms: np.ndarray, order: np.ndarray, count: int, held: int, needed: float
) -> np.ndarray | None:
    """The first `count` of `order`, the last exchanged for larger until they hold the load."""
    chosen, others = order[:count].copy(), list(order[count:])
    for place in range(count - 1, held - 1, -1):
        lacking = needed - rooms[chosen].sum()
        if lacking <= 0 or not others:
            break
        gains = np.minimum(rooms[others] - rooms[chosen[place]], lacking)
        if gains.max() > 0:
            best = int(gains.argmax())
            chosen[place], others[best] = others[best], chosen[place]
    return np.sort(chosen) if rooms[chosen].sum() >= needed else None
