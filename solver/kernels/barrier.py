"""A meeting point for threads inside a kernel. Python's own would cost more than an iteration."""

import os
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..jit import inline

CAN_MEET = hasattr(os, "sched_yield")

_yield = types.ExternalFunction("sched_yield", types.int32())


def new_barrier(threads: int) -> np.ndarray:
    """The arrivals so far, and how many make a meeting."""
    return np.array([0, threads])


def release(barrier: np.ndarray) -> None:
    """Let every thread through, now and from now on."""
    barrier[1] = 1
    barrier[0] = 2**62


@inline
def meet(barrier: np.ndarray) -> None:
    """Wait until every thread has come. All that they wrote before is then visible."""
    goal = (_add(barrier, 1) // barrier[1] + 1) * barrier[1]
    while _add(barrier, 0) < goal:
        _yield()  # the others may be waiting for this core


@intrinsic
def _add(typing: Any, array: Any, amount: Any) -> Any:
    """Add atomically to the first element, and return what it was."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, values[1], "seq_cst")

    return types.int64(array, types.int64), generate
