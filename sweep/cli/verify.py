"""`pmsweep verify`."""

import typer

from pmsweep.cli import flags


def verify(store: flags.STORE) -> None:
    """Recheck stored solutions and bounds without the solver. Exit 1 if any is false."""
    from pmsweep import verification

    found = verification.verify(store)
    print(found)
    raise typer.Exit(0 if found.ok else 1)
