"""`pmsweep verify`."""

from typing import Annotated

import typer

from . import flags


def verify(
    store: flags.STORE,
    data: Annotated[
        str | None, typer.Option(metavar="DIR", help="Where the instances' files are, if moved.")
    ] = None,
) -> None:
    """Recheck stored solutions and bounds without the solver. Exit 1 if any is false."""
    from .. import verification

    found = verification.verify(store, data=data)
    print(found)
    raise typer.Exit(0 if found.ok else 1)
