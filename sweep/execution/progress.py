"""How far a sweep has come: a bar on a terminal, plain lines in a log or a notebook."""

import sys
import time
from contextlib import suppress
from datetime import timedelta
from typing import Self

from rich import progress as bars
from rich.console import Console

from ..escapes import harmless

LINE_SECONDS = 5.0
SHOWN_FAILURES = 10


class Progress:
    """A context in which to call `advance` as each run ends."""

    def __init__(
        self, total: int, done: int = 0, *, shown: bool = True, noun: str = "runs"
    ) -> None:
        self.total, self.done, self.failed = total, done, 0
        self._shown, self._before, self._noun = shown, done, noun
        self._started = self._last_line = time.monotonic()
        self._bar: bars.Progress | None = None

    def __enter__(self) -> Self:
        if self._shown and sys.stderr.isatty():
            self._bar = bars.Progress(
                bars.BarColumn(),
                bars.TextColumn("{task.description}"),
                bars.TimeElapsedColumn(),
                console=Console(stderr=True),
                transient=True,
                refresh_per_second=4,
            )
            self._bar.add_task(self._text(), total=self.total, completed=self.done)
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()
        elif self.done > self._before:
            self.say(self._count())

    def advance(self, failure: str | None = None) -> None:
        self.done += 1
        if failure is not None:
            self.failed += 1
            if self.failed <= SHOWN_FAILURES:
                self.say(f"failed: {failure}")
        if self._bar:
            self._bar.update(
                self._bar.task_ids[0],
                total=self.total,
                completed=self.done,
                description=self._text(),
            )
        elif self.done < self.total and self._line_is_due():
            self._last_line = time.monotonic()
            self.say(self._text())

    def say(self, line: str) -> None:
        if self._shown:
            in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
            stream = sys.stdout if in_notebook else sys.stderr
            with suppress(OSError):  # a closed pipe or a full log must not end the sweep
                print(harmless(line), file=stream, flush=True)

    def _line_is_due(self) -> bool:
        """Lines thin out as a sweep goes on, so that the log of a long one stays short."""
        pause = max(LINE_SECONDS, min(300, (self._last_line - self._started) / 20))
        return time.monotonic() > self._last_line + pause

    def _count(self) -> str:
        failed = f", {self.failed:,} failed" if self.failed else ""
        return f"{self.done:,}/{self.total:,} {self._noun}{failed}"

    def _text(self) -> str:
        """With the time left, once start-up is not all there is to judge it by."""
        text = self._count()
        if not self._before + 1 < self.done < self.total:
            return text
        pace = (time.monotonic() - self._started) / (self.done - self._before)
        return f"{text}, about {timedelta(seconds=round(pace * (self.total - self.done)))} left"
