"""Requests to an object store: tried again while it is away, and never in the way of Ctrl-C.

A request of Arrow's cannot be interrupted. So each runs in a thread of its own, and the caller,
who only waits for it, can give up at any moment.
"""

import logging
import math
import random
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

Returned = TypeVar("Returned")

FIRST_PATIENCE_SECONDS = 6.0  # until the store has answered a writer, as its address may be wrong
PATIENCE_SECONDS = 120.0
HURRY_SECONDS = 2.5
_FIRST_PAUSE, _LONGEST_PAUSE, _GLANCE = 0.25, 5.0, 0.05
_REFUSAL = re.compile(r"ACCESS_DENIED|NO_SUCH_BUCKET|INVALID_ACCESS_KEY|SIGNATURE_DOES_NOT")

_unanswered: set[Future[Any]] = set()

log = logging.getLogger("pmsweep")


def is_busy() -> bool:
    """Whether a request is under way. Arrow holds up the interpreter's exit until it has ended."""
    return bool(_unanswered)


class Link:
    def __init__(self, shown: str) -> None:
        self._shown = shown
        self._patience = FIRST_PATIENCE_SECONDS  # for which a request that fails is tried again
        self._silence = PATIENCE_SECONDS  # for which an answer is awaited
        self._deadline = math.inf
        self._heard = -math.inf
        self._is_away = False
        self._refusing_until, self._last_error = -math.inf, ""

    def be_patient(self) -> None:
        if self._patience:
            self._patience = PATIENCE_SECONDS

    def hurry(self, *, finish: bool) -> None:
        """Try nothing twice, and give up in a moment; with `finish`, only after a silent moment."""
        self._patience, self._silence = 0.0, HURRY_SECONDS
        if not finish:
            self._deadline = min(self._deadline, time.monotonic() + HURRY_SECONDS)

    def progressed(self) -> None:
        """A long request calls this after each of its pieces, so that slow is not silent."""
        self._heard = time.monotonic()

    def ask(self, request: Callable[[], Returned]) -> Returned:
        """Having given up, it refuses for a moment, so that no clean-up waits all over again."""
        if time.monotonic() < self._refusing_until:
            raise OSError(self._last_error)
        try:
            return self._tried(request)
        except OSError as error:
            if _may_pass(error):
                self._refusing_until = time.monotonic() + _LONGEST_PAUSE
                self._last_error = str(error)
            raise

    def _tried(self, request: Callable[[], Returned]) -> Returned:
        asked, pause = time.monotonic(), _FIRST_PAUSE
        away_since = None
        while True:
            answer = self._answer(request, asked)
            error = answer.exception()
            if not _may_pass(error):
                self._is_away = False
                return answer.result()
            away_since = away_since or max(asked, self._heard)
            if self._patience and not self._is_away:
                self._is_away = True
                log.warning("%s is away; trying for up to %g s", self._shown, self._patience)
            again = time.monotonic() + pause * random.uniform(0.5, 1)
            pause = min(2 * pause, _LONGEST_PAUSE)
            while (now := time.monotonic()) < away_since + self._patience and now < again:
                time.sleep(_GLANCE)
            if now >= away_since + self._patience:
                return answer.result()

    def _answer(self, request: Callable[[], Returned], asked: float) -> Future[Returned]:
        answer: Future[Returned] = Future()

        def serve() -> None:
            _unanswered.add(answer)
            try:
                result = request()
            except BaseException as error:
                _unanswered.discard(answer)
                answer.set_exception(error)
            else:
                _unanswered.discard(answer)
                answer.set_result(result)

        if time.monotonic() < self._deadline:
            threading.Thread(target=serve, name="pmsweep-request", daemon=True).start()
        while not wait([answer], _GLANCE).done:
            if time.monotonic() >= min(self._deadline, max(asked, self._heard) + self._silence):
                raise TimeoutError("the object store did not answer in time")
        return answer


def _may_pass(error: BaseException | None) -> bool:
    is_lasting = isinstance(error, FileNotFoundError) or _REFUSAL.search(str(error))
    return isinstance(error, OSError) and not is_lasting
