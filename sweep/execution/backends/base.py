"""What the driver asks of a backend: workers that come and go, and shared instances.

A backend decides nothing. Affinity, batching, retries and time-outs are the driver's, which calls
from one thread and gives each worker one batch at a time.
"""

from collections.abc import Hashable
from typing import NamedTuple, Protocol

from ...records.runs import Outcome
from ..worker import Batch, Export


class Joined(NamedTuple):
    """A new worker is ready. Its name is never used again."""

    worker: Hashable


class Finished(NamedTuple):
    """What `Worker.work` returned."""

    worker: Hashable
    outcomes: list[Outcome]


class Died(NamedTuple):
    """A worker is gone, whether busy, idle or still starting."""

    worker: Hashable
    cause: str  # completes "its worker ...", as in "was killed by SIGSEGV"


Event = Joined | Finished | Died


class Backend(Protocol):
    name: str

    def memory(self) -> int | None:
        """Bytes of memory on the largest machine, or None if a larger one may yet join."""

    def scale(self, wanted: int, memory: int) -> None:
        """Start workers of one CPU and `memory` bytes, up to `wanted` or the backend's limit.

        It is called on every turn of the driver's loop, so it must be cheap and must not block.
        This is also how dead workers are replaced. Idle workers beyond `wanted` may be retired.
        """

    def share(self, fingerprint: str, export: Export) -> None:
        """Put an instance where workers can map it. Keep no reference to the arrays."""

    def release(self, fingerprint: str) -> None:
        """Free a shared instance that no batch is using; workers that hold it `drop` it."""

    def submit(self, worker: Hashable, batch: Batch) -> None:
        """Start `Worker.work` on an idle worker. One `Finished` or `Died` follows."""

    def wait(self, seconds: float) -> list[Event]:
        """The events so far, waiting at most this long for the first."""

    def kill(self, worker: Hashable) -> None:
        """End a worker at once. The driver ignores any later event of it."""

    def close(self) -> None:
        """End all workers and free all that was shared."""
