"""The command line. Command modules import what they need only when they run."""

import io
import logging
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from pmsweep.solver.errors import InputError

from .. import __version__

__all__ = ["main"]

BAD_INPUT, INTERRUPTED = 2, 130

# Command -> the module here that holds the function of that name, and its line in the help.
_COMMANDS = {
    "solve": ("solve", "Solve one instance, with a proven gap."),
    "run": ("run", "Run a sweep."),
    "tune": ("tune", "Search step parameters adaptively."),
    "frontier": ("frontier", "Bound the cost at every p of a range."),
    "status": ("run", "Count a store's done, failed and pending runs."),
    "report": ("report", "Write a page with findings, tables and plots."),
    "verify": ("verify", "Recheck stored results without the solver."),
    "compile": ("compile", "Compile the kernels ahead of time."),
    "generate": ("solve", "Write a generator's points to a file."),
}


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
            from .flags import Sectioned

            command = getattr(import_module(f"{__name__}.{module}"), name)
            app.command(name, cls=Sectioned, short_help=line)(command)
        else:
            app.command(name, short_help=line)(lambda: None)
    return app


class _Warnings(logging.Handler):
    """Writes to the standard error of the moment, which a progress bar may have wrapped."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"pmsweep: {record.getMessage()}", file=sys.stderr, flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale cannot show
    logger, warnings = logging.getLogger("pmsweep"), _Warnings(logging.WARNING)
    logger.addHandler(warnings)
    try:
        _app(sys.argv[1:] if arguments is None else arguments)(arguments, prog_name="pmsweep")
    except SystemExit as end:
        if not isinstance(end.code, int | None):
            raise
        return end.code or 0
    except InputError as error:
        print(f"pmsweep: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError as error:
        print(f"pmsweep: error: out of memory. {error}".strip(), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        logger.removeHandler(warnings)
    return 0
