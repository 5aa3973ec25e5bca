"""The command line. Command modules import what they need only when they run."""

import io
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Annotated

import typer

from pmsweep.solver.errors import InputError, is_shortage

from .. import __version__, address_space
from . import terminal

__all__ = ["main"]

BAD_INPUT, INTERRUPTED = 2, 130

# Command -> the module here that holds the function of that name, and its line in the help.
_COMMANDS = {
    "solve": ("solve", "Solve one instance, with a proven gap."),
    "inspect": ("inspect", "Show how an input is read, without solving it."),
    "run": ("run", "Run a sweep."),
    "tune": ("tune", "Search step parameters adaptively."),
    "frontier": ("frontier", "Bound the cost at every p of a range."),
    "status": ("run", "Count a store's done, failed and pending runs."),
    "report": ("report", "Write a page with findings, tables and plots."),
    "verify": ("verify", "Recheck stored results without the solver."),
    "compile": ("compile", "Compile the kernels ahead of time."),
    "generate": ("solve", "Write a generator's points to a file."),
}
_SOLVING = ("solve", "run", "tune", "frontier", "compile")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pmsweep {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Nonlinear p-median: solutions with a proven gap, and parameter sweeps.

    Exit codes: 0 done, 1 some runs failed, 2 bad input, 130 interrupted.
    """


def _app(words: Sequence[str]) -> typer.Typer:
    """Only a command that is among the words is loaded; the others are just listed."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name, (module, line) in _COMMANDS.items():
        if name in words:
            _require_address_space(name)
            from .flags import Sectioned

            command = getattr(import_module(f"{__name__}.{module}"), name)
            app.command(name, cls=Sectioned, short_help=line)(command)
        else:
            app.command(name, short_help=line)(lambda: None)
    return app


def _require_address_space(command: str) -> None:
    """With less, a library may crash or hang as it loads, where no message can be given."""
    needed = address_space.NEEDED if command in _SOLVING else address_space.NEEDED_TO_READ
    if (address_space.cap() or needed) < needed:
        raise MemoryError


class _Warnings(logging.Handler):
    """Writes to the standard error of the moment, which a progress bar may have wrapped."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # a closed pipe or a full log must not end the work
            terminal.tell(record.getMessage())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale cannot show
    logger, warnings = logging.getLogger("pmsweep"), _Warnings(logging.WARNING)
    logger.addHandler(warnings)
    code, is_short = 0, False
    try:
        with terminal.guarded():
            _app(sys.argv[1:] if arguments is None else arguments)(arguments, prog_name="pmsweep")
    except SystemExit as end:
        if not isinstance(end.code, int | None):
            raise
        code = end.code or 0
    except KeyboardInterrupt:
        code = INTERRUPTED
    except Exception as error:
        code, is_short = BAD_INPUT, is_shortage(error)
        if not (is_short or isinstance(error, InputError | OSError)):
            raise
        terminal.tell(f"error: {_in_words(error)}{address_space.advice() if is_short else ''}")
    finally:
        logger.removeHandler(warnings)
    if arguments is None and (is_short or _awaits_an_object_store()):
        _exit_at_once(code)
    return code


def _in_words(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".removesuffix(". ")
    if is_shortage(error):
        return "out of memory or threads"
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def _awaits_an_object_store() -> bool:
    link = sys.modules.get("pmsweep.store.link")
    return link is not None and link.is_busy()


def _exit_at_once(code: int) -> None:
    """On a normal exit Arrow would wait for its requests, and for threads that never started."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(code)
