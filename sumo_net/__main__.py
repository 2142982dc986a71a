"""`python -m sumo_net`: build a weave, or find the weaves in a network."""

from pathlib import Path
from typing import Annotated

import typer

from sumo_net.support.console import new_app, run_app
from sumo_net.support.errors import InputError
from sumo_net.support.writing import claim_folder, to_json

app = new_app("Build a freeway weave for SUMO, or find the weaves in a network.")


@app.command()
def build(
    out: Annotated[Path, typer.Option(help="A new or empty folder.")],
    weave_length_m: Annotated[float, typer.Option(min=50, max=2500, help="From gore to gore.")] = 300,
    approach_length_m: Annotated[float, typer.Option(min=50, max=5000, help="Before the merge gore.")] = 600,
    mainline_lanes: Annotated[int, typer.Option(min=2, max=6)] = 2,
    speed_kmh: Annotated[float, typer.Option(min=30, max=160)] = 100,
    weaves: Annotated[int, typer.Option(min=1, max=50, help="Sections in a row.")] = 1,
) -> None:
    """Write the network and its induction loops."""
    from sumo_net.build import binding_distance, build_network
    from sumo_net.find import survey
    from sumo_net.loops import write_loops

    if any(value != value for value in (weave_length_m, approach_length_m, speed_kmh)):
        raise InputError("A length or speed is NaN. Give a number.")
    folder = claim_folder(out)
    network = build_network(
        folder,
        weave_length_m=weave_length_m,
        approach_length_m=approach_length_m,
        mainline_lanes=mainline_lanes,
        speed_kmh=speed_kmh,
        weaves=weaves,
    )
    write_loops(folder, survey(network, binding_distance(approach_length_m, speed_kmh)).sections, 30)
    print(network)


@app.command()
def find(
    network: Annotated[Path, typer.Argument(help="A .net.xml or .net.xml.gz file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
) -> None:
    """List the weaving sections. The first edge of each is its name in road.sections."""
    from sumo_net.find import survey

    found = survey(network)
    rows = [section.describe() for section in found.sections]
    if as_json:
        print(to_json(rows))
    elif rows:
        from sumo_net.support.console import print_table

        print_table(list(rows[0]), [[" ".join(row.pop("edges")), *row.values()] for row in rows])
    if not rows:
        typer.echo(f"{network} has no weaving section. {found.why_none()}", err=True)


if __name__ == "__main__":
    run_app(app, "python -m sumo_net")
