"""The options that every command which runs a gauge shares."""

from typing import Annotated

import typer

CellOption = Annotated[
    str, typer.Option("--cell", help="A cell file, or a name that `cellgauge cells` lists.")
]
BackendOption = Annotated[
    str, typer.Option("--backend", help="rtl, c, numpy, float, serial:PORT or uio:DEVICE.")
]
SocOption = Annotated[
    str | None,
    typer.Option(
        "--soc0",
        metavar="X[,X...]",
        help="The starting SoC, as 0.5 or 50%: one, or one a cell. Else the first voltage's.",
    ),
]
CapacityOption = Annotated[
    str | None,
    typer.Option("--capacity", metavar="AH[,AH...]", help="Ampere-hours: one, or one a cell."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Change a setting that `cellgauge algorithms` lists."
    ),
]
