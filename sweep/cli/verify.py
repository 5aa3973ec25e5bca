"""`pmsweep verify`."""

from typing import Annotated

import typer


def verify(
    store: Annotated[str, typer.Argument(metavar="DIR", help="A folder or an object-store URI.")],
) -> None:
    """Recheck stored solutions and bounds without the solver. Exit 1 if any is false."""
    from pmsweep import verification

    found = verification.verify(store)
    print(found)
    raise typer.Exit(0 if found.ok else 1)
