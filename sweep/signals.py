"""Ctrl-C and SIGTERM: both stop a command, and neither cuts a change of the store short."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


def interruptible() -> AbstractContextManager[None]:
    """SIGTERM raises KeyboardInterrupt, as Ctrl-C does."""
    return _handled(signal.default_int_handler)


@contextmanager
def postponed(on_arrival: Callable[[], object] = lambda: None) -> Iterator[None]:
    """A signal takes effect only when the block ends. `on_arrival` may make it end sooner."""
    arrived: list[int] = []

    def note(number: int, _: object) -> None:
        arrived.append(number)
        on_arrival()

    try:
        with _handled(note):
            yield
    finally:
        if arrived:
            signal.raise_signal(arrived[0])


@contextmanager
def _handled(handler: Any) -> Iterator[None]:
    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    before = {number: signal.getsignal(number) for number in numbers}
    try:
        for number in numbers:
            signal.signal(number, handler)
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)
