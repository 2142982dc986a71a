"""The capacity manual's method, against values that transportations-library 0.3.7 also gives."""

import json

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from sumo_net.__main__ import app
from sumo_net.hcm import Lanes, analyse_weave, level_of_service
from sumo_net.support.errors import InputError
from tests.sumo_net.test_lanes import ROADS, section_of

MILE_KM = 1.609344
KEYS = "length_m mainline_lanes speed_kmh mainline_vph on_ramp_vph off_ramp_vph ramp_to_ramp_vph truck_share"
USUAL = dict(zip(KEYS.split(), (300, 2, 100, 3100, 800, 800, 0, 0), strict=True))


def ask(values):
    flags = [
        f"--{key.replace('_', '-')}" + f"={value}" * (value is not True) for key, value in values.items()
    ]
    return json.loads(CliRunner().invoke(app, ["hcm", *flags, "--json"]).stdout)


@pytest.mark.parametrize(
    ("given_values", "figures", "level"),
    [
        ((304.8, 3, 120.7, 4300, 700, 400, 100, 0), (8580, 99.6, 12.55), "C"),
        ((300, 2, 100, 3100, 800, 800, 0, 0), (5630, 73.8, 17.63), "D"),
        ((300, 2, 100, 2100, 600, 600, 0, 0.1), (4909, 78.3, 12.64), "C"),
    ],
)
def test_the_command_gives_the_reference_values(given_values, figures, level):
    result = ask(dict(zip(KEYS.split(), given_values, strict=True)))
    found = [result[key] for key in ("capacity_vph", "speed_kmh", "density_pc_km_lane")]
    assert found == pytest.approx(figures, rel=0.001)
    assert (result["los"], result["notes"]) == (level, [])


def example(feet, lanes, mph, flows, **more):
    """The flows are the manual's: freeway to freeway, freeway to ramp, ramp to freeway, and ramp to ramp."""
    ff, fr, rf, rr = flows
    values = (feet * 0.3048, lanes, mph * MILE_KM, ff + fr, rf + rr, fr + rr, rr, 0)
    return dict(zip(KEYS.split(), values, strict=True)) | more


MAJOR = example(1500, 2, 65, (1815, 692, 1037, 1297), on_ramp_lanes=2, off_ramp_lanes=2, lanes_after=3)
MAJOR |= {"peak_hour_factor": 0.91, "truck_share": 0.05, "interchanges_per_mile": 0.8}
TWO_SIDED = example(750, 2, 60, (3500, 250, 100, 300), two_sided=True, terrain="rolling")
TWO_SIDED |= {"peak_hour_factor": 0.94, "truck_share": 0.11, "interchanges_per_mile": 2}


@pytest.mark.parametrize(
    ("values", "seventh", "newer", "levels"),
    [
        (MAJOR, (8038, 53.1, 26.3), (1866, 59.3), "CC"),
        (example(1000, 3, 75, (4000, 300, 600, 100)), (8580, 61.9, 20.2), (1992, 70.7), "CB"),
        (TWO_SIDED, (4593, 45.8, 39.2), (1827, 52.6), "EE"),
    ],
)
def test_the_manuals_worked_examples_in_both_editions(values, seventh, newer, levels):
    old, new = ask(values), ask(values | {"edition": 7.1})
    found = old["capacity_vph"], old["speed_kmh"] / MILE_KM, old["density_pc_km_lane"] * MILE_KM
    assert found == pytest.approx(seventh, rel=0.005)
    assert (new["capacity_pc_h_lane"], new["speed_kmh"] / MILE_KM) == pytest.approx(newer, rel=0.005)
    assert (old["los"] + new["los"], old["notes"], new["notes"]) == (levels, [], [])
    assert "7.1" in new["method"] and new["max_length_m"] is None
    assert analyse_weave(**values, edition=7.1).capacity_vph == pytest.approx(new["capacity_vph"])


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.sampled_from([USUAL, MAJOR, TWO_SIDED]), st.floats(20, 1500), st.floats(30, 200))
def test_in_edition_7_1_density_at_capacity_is_35_cars_a_mile(values, length_m, speed_kmh):
    road = values | {"length_m": length_m, "speed_kmh": speed_kmh, "edition": "7.1"}
    found = analyse_weave(**road)
    # Capacity depends on the weaving flows, so only the mainline's through traffic is changed.
    road["mainline_vph"] += (road["mainline_vph"] + road["on_ramp_vph"]) * (1 / found.volume_to_capacity - 1)
    assume(road["mainline_vph"] >= road["off_ramp_vph"])
    assert analyse_weave(**road).density_pc_km_lane * MILE_KM == pytest.approx(35)


@pytest.mark.parametrize(
    ("kind", "lanes"),
    [
        ("ramp-weave", (3, 1, 1, 3)),
        ("two-lane-entrance", (3, 2, 1, 4)),
        ("two-lane-exit", (3, 1, 2, 3)),
        ("major", (2, 2, 2, 3)),
        ("collector", (1, 1, 1, 1)),
        ("left-side", (3, 1, 1, 3)),
        ("two-sided", (3, 1, 1, 4)),
    ],
)
def test_a_network_and_the_flags_give_the_manual_the_same_lanes(kind, lanes):
    section = section_of(ROADS / f"{kind}.net.xml")
    assert Lanes.of(section) == Lanes.side_by_side(*lanes, two_sided=kind == "two-sided")


def test_a_section_too_long_to_be_a_weave_gets_no_figures():
    result = ask(USUAL | {"length_m": 2400})
    assert result["capacity_vph"] is None
    assert "no weave" in result["notes"][0]


def test_over_capacity_is_level_f_at_any_density():
    result = analyse_weave(**USUAL | {"mainline_lanes": 5, "on_ramp_vph": 1300, "off_ramp_vph": 1300})
    assert (level_of_service(result.density_pc_km_lane), result.los) == ("B", "F")


def test_levels_change_at_the_manuals_densities():
    per_mile = (0, 10, 10.1, 20, 20.1, 28, 28.1, 35, 35.1, 43, 43.1)
    assert "".join(level_of_service(density / 1.609344) for density in per_mile) == "AABBCCDDEEF"


@pytest.mark.parametrize(
    "wrong",
    [
        {"off_ramp_vph": 3200},
        {"ramp_to_ramp_vph": 900},
        {"length_m": float("nan")},
        {"truck_share": 5},
        {"on_ramp_lanes": 0},
        {"lanes_after": 2.5},
        {"lanes_after": 4},
        {"on_ramp_lanes": 2},
        {"peak_hour_factor": 91},
        {"terrain": "mountainous"},
        {"interchanges_per_mile": -1},
        {"edition": 6},
    ],
)
def test_what_cannot_be_is_refused_by_name(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        analyse_weave(**USUAL | wrong)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.floats(0.01, 5), st.floats(50, 1500))
def test_capacity_depends_on_the_proportions_and_not_the_load(scale, length_m):
    road = USUAL | {"length_m": length_m}
    scaled = analyse_weave(**road | {key: road[key] * scale for key in road if key.endswith("_vph")})
    assert scaled.capacity_vph == pytest.approx(analyse_weave(**road).capacity_vph)
    assert 0 < scaled.speed_kmh < 100
