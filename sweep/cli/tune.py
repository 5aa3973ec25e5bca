"""`pmsweep tune`."""

import sys
from typing import Annotated

import typer

from . import flags, terminal


def tune(
    spec: Annotated[
        str, typer.Argument(metavar="SPEC.toml", help="Instances, and a grid with the ranges.")
    ],
    out: Annotated[
        str, typer.Option(metavar="DIR", help="The store: a folder or an object-store URI.")
    ],
    trials: Annotated[int, typer.Option(metavar="N", help="How many settings to try.")] = 100,
    holdout: Annotated[
        float, typer.Option(metavar="X", help="The share of the instances that is kept aside.")
    ] = 0.25,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the search.")] = 0,
    batch: Annotated[int, typer.Option(metavar="N", help="Settings tried at once.")] = 4,
    backend: flags.BACKEND = None,
    address: flags.ADDRESS = None,
    workers: flags.WORKERS = None,
) -> None:
    """Search step parameters and method options. Running it again goes on where it was."""
    from ..planning.spec import read
    from ..tuning import launch

    try:
        found = launch.tune(
            read(spec),
            out=out,
            trials=trials,
            holdout=holdout,
            seed=seed,
            batch=batch,
            backend=backend,
            address=address,
            workers=workers,
        )
    except KeyboardInterrupt:
        print("Interrupted. Finished runs are stored; the same command resumes.", file=sys.stderr)
        raise
    print(*map(terminal.wrapped, str(found).splitlines()), sep="\n")
