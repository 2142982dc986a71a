"""`python -m sumo_net`: build a weave, find the weaves in a network, or ask the capacity manual about one."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from sumo_net.support.console import UnitsOption, new_app, print_table, run_app
from sumo_net.support.errors import InputError
from sumo_net.support.units import quantity, reworded, shown
from sumo_net.support.writing import claim_folder, to_json

app = new_app("Build a freeway weave for SUMO, find the weaves in a network, or work out a weave's capacity.")


def _options(context: typer.Context, but: str) -> dict[str, Any]:
    """A command's options are named as the arguments of the function that it calls."""
    return {name: value for name, value in context.params.items() if name not in (but, "units")}


def _length(text: str, most_m: float) -> Any:
    return typer.Option(min=100, max=most_m, help=text)


@app.command()
def build(
    context: typer.Context,
    out: Annotated[Path, typer.Option(help="A new or empty folder.")],
    weave_length_m: Annotated[float, typer.Option(min=50, max=2500, help="From gore to gore.")] = 300,
    approach_length_m: Annotated[float, typer.Option(min=50, max=5000, help="Before the merge gore.")] = 600,
    mainline_lanes: Annotated[int, typer.Option(min=1, max=6, help="1 is a collector road.")] = 2,
    on_ramp_lanes: Annotated[int, typer.Option(min=1, max=4)] = 1,
    off_ramp_lanes: Annotated[int, typer.Option(min=1, max=4)] = 1,
    lanes_after: Annotated[
        int | None, typer.Option(min=1, max=10, help="The mainline's past the exit; as before by default.")
    ] = None,
    on_ramp_side: Annotated[str, typer.Option(help="right or left.")] = "right",
    off_ramp_side: Annotated[str, typer.Option(help="right or left.")] = "right",
    solid_lines: Annotated[
        list[str] | None,
        typer.Option(
            "--solid-lines",
            "--solid-line",
            help="As in a scenario: '{lanes = [1, 2], from_m = -150}'. Repeat it for more.",
        ),
    ] = None,
    speed_kmh: Annotated[float, typer.Option(min=30, max=160)] = 100,
    ramp_speed_kmh: Annotated[float | None, typer.Option(min=10, max=160)] = None,
    off_ramp_speed_kmh: Annotated[float | None, typer.Option(min=10, max=160)] = None,
    upstream_length_m: Annotated[float | None, _length("All the road before the merge gore.", 20_000)] = None,
    on_ramp_length_m: Annotated[float | None, typer.Option(min=50, max=5000)] = None,
    downstream_length_m: Annotated[float | None, _length("Past the diverge gore.", 20_000)] = None,
    study_length_m: Annotated[
        float | None, _length("The whole mainline, however long the weave is.", 500_000)
    ] = None,
    weaves: Annotated[int, typer.Option(min=1, max=50, help="Sections in a row.")] = 1,
    arrivals: Annotated[
        str, typer.Option(help="sorted bars lane changes before the approach; natural bars none.")
    ] = "sorted",
) -> None:
    """Write the network and its induction loops."""
    from sumo_net.build import binding_distance, build
    from sumo_net.design import Design, read_solid_lines
    from sumo_net.find import survey
    from sumo_net.loops import write_loops

    keys = _options(context, but="out")
    if any(value != value for value in keys.values()):
        raise InputError("A length or speed is NaN. Give a number.")
    design = Design.of(keys | {"solid_lines": read_solid_lines(solid_lines or [])})
    folder = claim_folder(out)
    network = build(folder, design)
    write_loops(folder, survey(network, binding_distance(approach_length_m, speed_kmh)).sections, 30)
    print(network)


@app.command()
def find(
    network: Annotated[Path, typer.Argument(help="A .net.xml or .net.xml.gz file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    units: UnitsOption = "metric",
) -> None:
    """List the weaving sections. The first edge of each is its name in road.sections."""
    from sumo_net.find import survey
    from sumo_net.shapes import kind_of, shape_of

    found = survey(network)
    rows = [section.describe() | {"kind": kind_of(section)} for section in found.sections]
    if as_json:
        print(
            to_json([row | {"shape": shape_of(one)} for row, one in zip(rows, found.sections, strict=True)])
        )
    elif rows:
        rows = [dict(_for_people(*field) for field in row.items()) for row in rows]
        print_table(list(rows[0]), [[" ".join(row.pop("edges")), *row.values()] for row in rows])
    if not rows:
        typer.echo(f"{network} has no weaving section. {reworded(found.why_none())}", err=True)


def _for_people(name: str, value: Any) -> tuple[str, Any]:
    unit = shown("m")
    if not name.endswith("_m") or unit.factor == 1:
        return name, value
    return name.removesuffix("m") + unit.name, value and round(value * unit.factor)


@app.command()
def hcm(
    context: typer.Context,
    length_m: Annotated[float, typer.Option(help="From gore to gore.")],
    mainline_lanes: Annotated[int, typer.Option(help="Upstream of the on-ramp.")],
    speed_kmh: Annotated[float, typer.Option(help="The free-flow speed.")],
    mainline_vph: Annotated[float, typer.Option(help="All lanes, upstream of the on-ramp.")],
    on_ramp_vph: Annotated[float, typer.Option(help="All that enter.")],
    off_ramp_vph: Annotated[float, typer.Option(help="All that exit.")],
    ramp_to_ramp_vph: Annotated[float, typer.Option(help="Part of both ramps' flows.")] = 0,
    truck_share: Annotated[float, typer.Option(help="From 0 to 1.")] = 0,
    on_ramp_lanes: Annotated[int, typer.Option(help="The weave has these and the mainline's.")] = 1,
    off_ramp_lanes: int = 1,
    lanes_after: Annotated[
        int | None, typer.Option(help="The mainline's past the exit; as before by default.")
    ] = None,
    two_sided: Annotated[bool, typer.Option("--two-sided", help="The ramps are on opposite sides.")] = False,
    peak_hour_factor: Annotated[
        float, typer.Option(help="The hour's flow over that of its busiest 15 minutes.")
    ] = 1,
    terrain: Annotated[str, typer.Option(help="level or rolling.")] = "level",
    interchanges_per_mile: Annotated[
        float, typer.Option(help="Within 3 miles each way. Only edition 7 uses it.")
    ] = 1,
    edition: Annotated[str, typer.Option(help="7 or 7.1.")] = "7",
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON object.")] = False,
    units: UnitsOption = "metric",
) -> None:
    """Give a weave's capacity, speed, density and level of service by the Highway Capacity Manual."""
    from sumo_net.hcm import analyse_weave

    result = analyse_weave(**_options(context, but="as_json"))
    if as_json:
        figures = ("capacity_vph", "speed_kmh", "density_pc_km_lane", "los", "volume_to_capacity")
        print(
            to_json(
                asdict(result) | dict.fromkeys(() if result.is_weave else (*figures, "capacity_pc_h_lane"))
            )
        )
    elif result.is_weave:
        per_lane = "passenger cars per km and lane"
        print(
            f"{result.method}\n"
            f"Capacity          {result.capacity_vph:,.0f} veh/h; demand is {result.volume_to_capacity:.0%} of it\n"
            f"Speed             {quantity(result.speed_kmh, 'km/h', '.1f')}\n"
            f"Density           {quantity(result.density_pc_km_lane, per_lane, '.1f')}\n"
            f"Level of service  {result.los}"
        )
    for note in result.notes:
        typer.echo(reworded(note), err=as_json)


if __name__ == "__main__":
    run_app(app, "python -m sumo_net")
