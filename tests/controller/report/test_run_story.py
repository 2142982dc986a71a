"""What the report says of a run is true of odd runs too."""

import dataclasses

import pytest

import controller
from controller.report.text import MOVEMENT_NAMES
from controller.studies.run.text import (
    SEVERAL_SECTIONS_NOTE,
    gap_notes,
    key_figures,
    road_table,
    share_story,
    story,
)
from sumo_net import analyse_weave

PUT = "The controller put this share on the road"


def run(scenario="steady", **overrides):
    settings = {name.replace("__", "."): value for name, value in overrides.items()}
    return controller.run(scenario, overrides={"steps": 12, **settings})


def words(result):
    return " ".join([*story(result), share_story(result)])


@pytest.fixture(scope="module")
def usual():
    return run()


def test_the_controller_is_credited_only_while_its_commands_are_obeyed(usual):
    assert PUT in words(usual) and f"predicted equilibrium of {usual.summary['equilibrium']:.1%}" in words(
        usual
    )
    ignored = dataclasses.replace(usual, summary=usual.summary | {"compliance": 0.2})
    assert PUT not in words(ignored) and "not carried out" in words(ignored)


@pytest.mark.parametrize(
    ("share", "said"), [(0.7, "10.0 points above"), (0.5, "10.0 points below"), (0.61, "close to")]
)
def test_the_share_is_placed_on_the_right_side_of_the_equilibrium(usual, share, said):
    phases = [usual.summary["phases"][0] | {"stay_share": share, "equilibrium": 0.6}]
    changed = dataclasses.replace(usual, summary=usual.summary | {"phases": phases})
    assert f"{share:.1%} of lane-1 through vehicles stayed, {said} the predicted" in words(changed)


@pytest.mark.parametrize(
    "settings", [{"control__commands": "off"}, {"control__commands": "cav", "fleet__penetration": 0}]
)
def test_where_nobody_is_commanded_the_share_is_sumos_and_stands_beside_xi(settings):
    result = run("shock", demand__changes__0__step=6, **settings)
    assert result.vehicles["command"].isna().all()
    said = words(result)
    assert "No commands were given" in said and f"(ξ) of {result.summary['xi']:.1%}" in said
    assert "controller" not in said and "within 0.02" not in said


def test_a_fixed_share_stands_beside_what_was_commanded_and_is_not_said_to_recover():
    said = words(run("shock", demand__changes__0__step=2, control__stay_share=0.3))
    assert "the commanded share of 30.0%" in said and "equilibrium" not in said and "within 0.02" not in said


@pytest.mark.parametrize(
    "settings", [{"control__commands": "off"}, {"control__strategy": "spread"}, {"control__stay_share": 0.5}]
)
def test_the_traffic_leads_where_the_game_is_not_in_control(settings, usual, capsys):
    result = run(**settings)
    outline, hours = result.outline(), f"{result.summary['vehicle_hours']:.1f}"
    opening = str([outline.story, outline.brief, key_figures(result), outline.tables])
    assert f"{hours} vehicle-hours" in opening and "ξ" not in opening and " stayed" not in opening
    result.print()
    printed, names = capsys.readouterr().out, [shown.name for shown in result.page().figures]
    assert printed.index("Vehicle-hours") < printed.index("ξ")
    assert names.index("delay") < names.index("share")
    assert "stayed" in story(usual)[0] and "ξ" in str(usual.outline().tables[0])


@pytest.mark.parametrize(("commands", "headline"), [("off", "Vehicle-hours"), ("all", "Sorted equilibrium")])
def test_so_it_does_in_a_sweep(commands, headline, tmp_path):
    settings = {"steps": 3, "control.commands": commands}
    sweep = controller.sweep(
        "steady", {"demand.scale": [1]}, tmp_path, overrides=settings, jobs=1, report=False
    )
    assert {"Vehicle-hours", "Sorted equilibrium"} & set(sweep.outline().tables[0].header) == {headline}


@pytest.mark.parametrize(
    ("road", "lanes"),
    [
        ({"off_ramp_side": "left"}, {"two_sided": True}),
        ({"on_ramp_lanes": 2, "off_ramp_lanes": 2, "lanes_after": 3},) * 2,
    ],
)
def test_other_kinds_of_weave_have_the_manuals_figures_and_the_games_only_where_it_applies(road, lanes):
    settings = {f"road.{key}": value for key, value in road.items()}
    result = controller.run("freeway", overrides=settings | {"steps": 7, "control.commands": "off"})
    summary, names = result.summary, [shown.name for shown in result.page().figures]
    asked = analyse_weave(length_m=300, mainline_lanes=2, speed_kmh=100, **summary["volumes"], **lanes)
    for name in ("capacity_vph", "speed_kmh"):
        assert summary["hcm"][name] == pytest.approx(getattr(asked, name), rel=0.001)
    assert {"speeds", "delay"} <= set(names) and ("share" in names) == ("two_sided" not in lanes)


def test_a_share_is_not_the_controllers_alone_where_some_drive_freely():
    only_cavs = words(run(control__commands="cav", fleet__penetration=0.5))
    assert PUT not in only_cavs and "only CAVs were commanded" in only_cavs
    corridor = run(road__weaves=2, control__only="weave_1")
    assert PUT not in words(corridor) and "no command was given at weave_2" in words(corridor)
    captions = {shown.name: shown.caption for shown in corridor.page().figures}
    assert ["No vehicle here" in captions[f"weave_{n}/policies"] for n in (1, 2)] == [False, True]


def test_a_recovery_is_timed_only_where_the_share_had_to_move_and_had_the_time():
    def after(change):
        return controller.abm("steady", overrides={"demand.changes": [{"step": 200} | change]})

    assert "already within 0.02" in words(
        after({"through_vph": 1000})
    )  # the equilibrium does not depend on it
    shock = after({"shares": [0.2, 0.2, 0.6]})
    assert f"The share took {shock.summary['recovery_steps']} steps" in words(shock)
    assert "too soon" in words(after({"step": 395, "shares": [0.2, 0.2, 0.6]}))


def test_the_table_of_delays_is_that_of_the_vehicles(usual):
    means = usual.vehicles.groupby("movement")["delay_s"].mean()
    rows = dict(road_table(usual.summary).rows)
    assert [rows[f"Delay, {label.lower()}"] for label in MOVEMENT_NAMES.values()] == [
        f"{means[name]:.1f} s" for name in MOVEMENT_NAMES
    ]


def test_the_line_of_the_share_counts_vehicles_and_not_steps(usual):
    figure = next(shown for shown in usual.page().figures if shown.name == "share").draw()
    (line,) = (line for line in figure.axes[0].lines if line.get_label() == "SUMO")
    stayed = usual.vehicles["realised"].dropna() == "stay"
    assert line.get_ydata()[6] == pytest.approx(stayed.mean())  # its window holds all 12 steps


def test_with_several_sections_a_note_says_why_the_delays_by_movement_do_not_average_to_the_whole(usual):
    corridor = run(road__weaves=2)
    assert corridor.vehicles["delay_s"].mean() > corridor.summary["delay_s"]
    assert SEVERAL_SECTIONS_NOTE in gap_notes(corridor.summary)
    assert SEVERAL_SECTIONS_NOTE not in gap_notes(usual.summary)
