"""`pmsweep report`."""

from typing import Annotated

import typer

from . import flags, terminal


def report(
    stores: Annotated[
        list[str],
        typer.Argument(metavar="DIR...", help="One or more stores: folders or object-store URIs."),
    ],
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Where to write. Default: report.html in the first DIR."),
    ] = None,
    penalty: Annotated[
        str | None, typer.Option(metavar="EXPR", help="A penalty for a frontier to answer.")
    ] = None,
    within: flags.WITHIN = None,
) -> None:
    """Write one HTML page with the findings, tables and plots. It works offline."""
    from pmsweep.analysis.reporting import write_report

    findings, path = write_report([*stores], out, penalty, flags.distances(within))
    print(*(terminal.wrapped(finding, "- ") for finding in findings), f"Report: {path}", sep="\n")
