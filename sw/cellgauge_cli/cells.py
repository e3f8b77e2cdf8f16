"""`cellgauge cells`: the bundled cells, and a copy of one to edit."""

from pathlib import Path
from typing import Annotated

import typer

from cellgauge.errors import InputError
from cellgauge_cli import arguments


def command(
    cell: Annotated[
        str | None, typer.Argument(help="A bundled cell or a cell file to describe.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write that cell's file here.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Plot that cell in an HTML report.")] = None,
) -> None:
    """List the bundled cells with their sources, or describe one cell."""
    import textwrap

    from cellgauge.cell import bundled_names, load_cell, save_cell

    if cell is None and (output or report):
        raise InputError(f"name the cell to write: one of {', '.join(bundled_names())}")
    arguments.check_outputs([report], [cell, output])
    for name in bundled_names() if cell is None else [cell]:
        model = load_cell(name)
        ocv_v = model.ocv_v
        print(f"{model.name}: {model.capacity_ah:.4g} Ah, {ocv_v[0]:.2f} to {ocv_v[-1]:.2f} V")
        print(textwrap.indent(textwrap.fill(model.source, 76, break_on_hyphens=False), "    "))
    if cell is None:
        return

    from cellgauge_cli.fit_summary import summary

    for label, value in summary(model):
        print(f"{label:<22}{value}")
    if output:
        save_cell(model, output)
    if report:
        from cellgauge.fit import Fit
        from cellgauge_cli.report.fit import fit_page

        fit_page(Fit(model)).write(report)
