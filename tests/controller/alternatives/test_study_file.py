"""A study file is checked whole before any run, and its arms differ only in what it says."""

import shutil
from pathlib import Path

import pytest

import controller
from controller.studies.alternatives.arms import arms_of, grown, load_base
from controller.studies.alternatives.study_file import read_study
from scenarios import load_scenario
from scenarios.load import to_toml

CASE = Path(__file__).parents[2] / "cases/networks/base"
ON_NET = 'steps = 2\nroad.net = "mine/weave.net.xml"'


@pytest.fixture
def study(tmp_path):
    shutil.copytree(CASE, tmp_path / "mine")

    def write(alternatives, site="steps = 2", top=""):
        (tmp_path / "site.toml").write_text(site)
        (tmp_path / "study.toml").write_text(f'base = "site.toml"\n{top}\n{alternatives}')
        return tmp_path / "study.toml"

    return write


def plans_of(path):
    file = read_study(path)
    return {name: arms.plans for name, arms in arms_of(file, load_base(file, None), small=False).items()}


@pytest.mark.parametrize(
    ("keys", "site", "said"),
    [
        ("road.weave_lenght_m = 450", "", "road.weave_lenght_m: no such key. Did you mean 'weave_length_m'"),
        ("road.weave_length_m = 4", "", "road.weave_length_m: should be greater"),
        ("road.off_ramp_lanes = 3", "", "Each lane must lead somewhere.*off_ramp_lanes"),
        ("road.weave_length_m = 900", "road.study_length_m = 1600", "study_length_m must be at least 1900"),
        ("road.upstream_length_m = 2000", "", "road.upstream_length_m cannot differ"),
        ('road.off_ramp_side = "left"', "", 'road.arrivals = "natural".*road.off_ramp_side'),
        ('road.net = "none.net.xml"', "", "none.net.xml.*road.net"),
        ("road.weave_length_m = 300", ON_NET, "road.weave_length_m has no effect, as your own network"),
        ("fleet.penetration = 0.2", "", "fleet.penetration has no effect without control"),
        ("demand.scale = 2", 'road.sumocfg = "mine/road.sumocfg"', "demand.scale has no effect"),
        ('road.net = "mine/weave.net.xml"', 'road.sumocfg = "mine/road.sumocfg"', "road.net: .*road.sumocfg"),
        ("road.weave_length_m = 300", "", "changes nothing, as the base has the same road.weave_length_m"),
        ('description = "Hope"', "", "changes nothing"),
        ("seed = 2", "", "seed cannot differ"),
        ("Steps = 9", "", "steps cannot differ"),
        ("sumo = { step_s = 0.5 }", "", "sumo.step_s cannot differ"),
        ('vehicles.humans = "bold"', "", "vehicles.humans cannot differ"),
        ("control.interval_s = 60", "", "control.interval_s cannot differ"),
        ("control = {}", "", "control.interval_s cannot differ"),
        ('control.strategy = "mine"', "", "No strategy is named 'mine'.*--strategy FILE.py:Class"),
        ('control.strategy = "mine.py:Mine"', "", "control.strategy: .*never names code"),
        ('control = { strategy = "alinea", parameters.gain = 1 }', "", "gain"),
        (
            "demand.other_vph = 900",
            "demand.changes = [{ step = 1, other_vph = 5 }]",
            "other_vph would hold only",
        ),
        ("description = 3", "", "description should be text"),
        ("seeds = 3", "", "put 'seeds' at the top"),
        ("road.speed_kmh = 90\nROAD.speed_kmh = 80", "", "road.speed_kmh' is given twice"),
    ],
)
def test_a_bad_alternative_is_refused_by_name_and_key_before_any_run(study, tmp_path, keys, site, said):
    path = study(f'[alternatives.good]\ncontrol.strategy = "alinea"\n[alternatives.Bad]\n{keys}', site)
    with pytest.raises(controller.InputError, match=f"study.toml, alternative 'Bad': .*{said}"):
        controller.alternatives(path, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("top", "name", "said"),
    [
        ("", "Base", "alternative 'Base': that name stands for doing nothing"),
        ("", '" "', "give it a name"),
        ("format = 2", "a", "newer release"),
        ("seed = 2", "a", "seed: no such key. Did you mean 'seeds'"),
        ("value_of_time = 20", "a", "value_of_time needs days_per_year"),
        ("growth_pct = 0.2", "a", "growth_pct is in percent"),
    ],
)
def test_a_bad_top_or_name_is_refused(study, top, name, said):
    with pytest.raises(controller.InputError, match=said):
        controller.alternatives(study(f"[alternatives.{name}]\nroad.speed_kmh = 90", top=top))


def test_a_users_strategy_that_nobody_names_is_refused(study):
    class Mine(controller.Strategy):
        pass

    with pytest.raises(controller.InputError, match=r'control\.strategy = "mine"'):
        controller.alternatives(study("[alternatives.a]\ndemand.scale = 2"), strategies=Mine)


@pytest.mark.parametrize(
    ("site", "expected"),
    [
        ("", ["off", "off", "spread all"]),
        (to_toml(load_scenario({})), ["off", "off", "spread all"]),
        ('control.commands = "cav"', ["off", "off", "spread cav"]),
        ('control.commands = "off"', ["off", "off", "spread cav"]),
        ('control.strategy = "game"', ["game all", "game all", "spread all"]),
        ("control.stay_share = 0.7", ["game all", "game all", "spread all"]),
        (
            'control = { strategy = "alinea", parameters.occupancy = 0.2 }',
            [*["alinea all"] * 2, "spread all"],
        ),
    ],
    ids=range(7),
)
def test_only_a_strategy_that_is_named_is_in_control(study, site, expected):
    path = study('[alternatives]\nless.demand.scale = 0.5\nspread.control.strategy = "spread"', site)
    controls = [plan.scenario.control for plan in plans_of(path)["sumo"].values()]
    assert [
        "off" if one.commands == "off" else f"{one.strategy} {one.commands}" for one in controls
    ] == expected
    assert not controls[2].parameters and controls[2].stay_share is None


def test_cruise_control_in_one_arm_shortens_the_step_of_all_unless_a_set_brings_its_own(study):
    site = 'steps = 2\nvehicles = { humans = ["bold", "fitted"], sets.fitted.step_s = 0.5 }'
    plans = plans_of(study('[alternatives.acc]\nvehicles.cavs = "acc"', site))
    steps = {name: [plan.clock.step_s for plan in arms.values()] for name, arms in plans.items()}
    assert steps == {"bold": [0.2, 0.2], "fitted": [0.5, 0.5]}


def test_paths_start_from_the_study_file_and_growth_multiplies_a_configurations_own_scale(study, tmp_path):
    config = tmp_path / "mine/road.sumocfg"
    config.write_text(config.read_text().replace("<end", '<scale value="2"/><end'))
    plans = plans_of(study('[alternatives.a]\n"road.sumocfg" = "mine\\\\road.sumocfg"', ON_NET))["sumo"]
    assert plans["a"].scenario.road.sumocfg == str(config)
    assert grown(plans["a"], 10).sumo.args == ["--scale=2.2"] and grown(plans["base"], 10).demand.scale == 1.1
