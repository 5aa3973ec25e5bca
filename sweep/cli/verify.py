"""`pmsweep verify`."""

import typer

from . import flags


def verify(store: flags.STORE) -> None:
    """Recheck stored solutions and bounds without the solver. Exit 1 if any is false."""
    from .. import verification

    found = verification.verify(store)
    print(found)
    raise typer.Exit(0 if found.ok else 1)
