"""One command on one place: strike it at a point, check the store, resume, and check again."""

import json
import os
import signal
import sys
import threading
import traceback
from contextlib import redirect_stderr, redirect_stdout, suppress
from io import StringIO

from sweeping import InlineBackend

from pmsweep.cli import main
from pmsweep.execution import driver
from pmsweep.frontiers import launch as frontiers
from pmsweep.store import Writer, appender, link, rescue, writer

from . import checks
from .operations import Operations
from .places import Directory

_LONGEST_SECONDS = 180


def take_the_clock_out(rescued):
    """Rows are flushed by another thread after each run, so that a command repeats its steps."""
    add, start = Writer.add, rescue.Rescue.__init__

    def add_and_flush(store, run, outcome):
        def flush():
            with suppress(Exception):  # the writer remembers it
                store.flush()

        add(store, run, outcome)
        (thread := threading.Thread(target=flush, daemon=True)).start()
        thread.join()

    def start_here(own, location):
        start(own, location)
        own.path = rescued / own.path.name

    rescue.Rescue.__init__ = start_here
    Writer.add = add_and_flush
    writer.FLUSH_SECONDS = writer.UPLOAD_SECONDS = appender.WAITING_SHARE = 1e6
    frontiers._SAVE_SECONDS = 1e6
    link._FIRST_PAUSE = 0.001
    driver.open_backend = lambda *_: InlineBackend(1)


class Trial:
    def __init__(self, scenario, place, work, rescued):
        self._place, self._work, self._rescued = place, work, Directory(rescued)
        self._copy = Directory(work / "copy")
        self._copy.fill({})
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            words = scenario(work, self._copy.path)
            self._before = self._copy.files()
            main([*words, "--out", self._copy.location])  # loads what the children would each load
        self._words = [*words, "--out", place.location]
        self._reset()
        self._code, printed = self._command()
        assert self._code in (0, 1), printed
        self._final = place.files()
        self.operations = json.loads((work / "operations.json").read_text())
        self.states = set()  # that faults have left; each is checked and resumed once

    def strike(self, fault, at):
        """Raises an AssertionError if anything is amiss."""
        self._reset()
        code, printed = self._command(fault, at)
        expected = {"kill": [-signal.SIGKILL], "interrupt": [130]}.get(fault, [self._code, 2])
        assert code in expected and "Traceback" not in printed, f"exit {code}: {printed}"
        assert code != 2 or "pmsweep: error: cannot" in printed, printed
        after, is_sudden = self._place.files(), fault in ("kill", "outage")
        is_success = code == self._code
        state = is_sudden, is_success, checks.gist(after), checks.gist(self._rescued.files())
        if state in self.states:
            return
        self._copy.fill(after)
        if is_success:
            checks.is_complete(after, self._final, self._copy.path)
        checks.nothing_is_lost(
            self._before, after, self._final, self._copy.path, is_sudden=is_sudden
        )
        code, printed = self._command()
        assert code == self._code, f"the resumed command ended with {code}: {printed}"
        self._copy.fill(resumed := self._place.files())
        checks.is_complete(resumed, self._final, self._copy.path)
        checks.is_tidy(resumed, self._rescued.files())
        self.states.add(state)

    def _reset(self):
        self._place.fill(self._before)
        self._rescued.fill({})

    def _command(self, fault=None, at=None):
        """Its exit code and all that it printed, from a child process."""
        log = self._work / "printed.txt"
        sys.stdout.flush()
        if (child := os.fork()) == 0:
            code = 99
            try:
                signal.alarm(_LONGEST_SECONDS)
                sys.stdout = sys.stderr = log.open("w", buffering=1)
                if fault == "outage":
                    link.FIRST_PATIENCE_SECONDS = 0.0
                    link.Link.be_patient = lambda _: None
                watched = Operations([self._place.location, self._rescued.path], fault, at)
                code = main(self._words)
                (self._work / "operations.json").write_text(json.dumps(watched.seen))
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(code)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), log.read_text()
