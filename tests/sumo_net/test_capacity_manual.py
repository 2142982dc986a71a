"""The capacity manual's method, against values that transportations-library 0.3.7 also gives."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from sumo_net.__main__ import app
from sumo_net.hcm import analyse_weave, level_of_service
from sumo_net.support.errors import InputError

KEYS = "length_m mainline_lanes speed_kmh mainline_vph on_ramp_vph off_ramp_vph ramp_to_ramp_vph truck_share"
USUAL = dict(zip(KEYS.split(), (300, 2, 100, 3100, 800, 800, 0, 0), strict=True))


def ask(values):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in values.items()]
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
    [{"off_ramp_vph": 3200}, {"ramp_to_ramp_vph": 900}, {"length_m": float("nan")}, {"truck_share": 5}],
)
def test_what_cannot_be_is_refused_by_name(wrong):
    with pytest.raises(InputError, match=f"^{next(iter(wrong))}"):
        analyse_weave(**USUAL | wrong)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.floats(0.01, 5), st.floats(50, 1500))
def test_capacity_depends_on_the_proportions_and_not_the_load(scale, length_m):
    road = USUAL | {"length_m": length_m}
    scaled = analyse_weave(**road | {key: road[key] * scale for key in road if key.endswith("_vph")})
    assert scaled.capacity_vph == pytest.approx(analyse_weave(**road).capacity_vph)
    assert 0 < scaled.speed_kmh < 100
