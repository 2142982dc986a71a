"""The rule on unused keys, held against what runs really do."""

import dataclasses
from pathlib import Path

import pytest
from pydantic import BaseModel

import controller
from controller.game_runs.abm_run import run_on_abm
from controller.strategies.loading import BUILT_IN, check_strategy
from controller.studies.capacity.breakdown import rising_demand
from controller.studies.league.play import _cell_notes
from controller.studies.league.study import choose_cells
from controller.studies.single import run_on_sumo
from controller.studies.unused import notes_on, sweep_notes, use_of
from controller.studies.validation.design import unused_on_bench
from scenarios import Scenario, load_coefficients, load_scenario
from scenarios.load import shipped_scenarios
from scenarios.needs import NEEDS, unmet_need
from scenarios.plan import make_plan
from scenarios.settings import Costs
from sumo_net.support.errors import InputError
from tests.own_scenario import write_scenario

TESTS = Path(__file__).parents[1]
NET = str(TESTS / "cases" / "roads" / "ramp-weave.net.xml")
BASE = {
    "steps": 6,
    "road.approach_length_m": 300,
    "demand.through_vph": 1500,
    "fleet": {"size": 40, "penetration": 0.5, "eta": 1, "theta_deg": [20, 90]},
}
VOLUMES = {"demand": {"mainline_vph": 3000, "on_ramp_vph": 600, "off_ramp_vph": 600}}
# For each key, a value that changes a run which uses it.
OTHER = {
    "seed": 2,
    "steps": 5,
    "road.weave_length_m": 150,
    "road.approach_length_m": 150,
    "road.mainline_lanes": 3,
    "road.on_ramp_lanes": 2,
    "road.off_ramp_lanes": 2,
    "road.lanes_after": 3,
    "road.on_ramp_side": "left",
    "road.off_ramp_side": "left",
    "road.solid_lines": [{"lanes": [0, 1], "to_m": 80}],
    "road.demand_lanes": 4,
    "road.study_length_m": 2000,
    "road.speed_kmh": 80,
    "road.weaves": 2,
    "road.ramp_speed_kmh": 40,
    "road.off_ramp_speed_kmh": 30,
    "road.upstream_length_m": 1000,
    "road.on_ramp_length_m": 400,
    "road.downstream_length_m": 150,
    "road.arrivals": "natural",
    "road.downstream_speeds": [{"step": 0, "speed_kmh": 30}],
    "road.net": NET,
    "demand.through_vph": 700,
    "demand.other_vph": 1200,
    "demand.shares": [1, 2, 4],
    "demand.outer_lane_vph": 100,
    "demand.mainline_vph": 2000,
    "demand.on_ramp_vph": 300,
    "demand.off_ramp_vph": 300,
    "demand.ramp_to_ramp_vph": 200,
    "demand.scale": 0.5,
    "demand.weaving": False,
    "demand.exit_in_lane_1": 0.6,
    "demand.changes": [{"step": 1, "shares": [4, 1, 1]}],
    "demand.waves": [{"amplitude": 0.3, "period_steps": 4}],
    "vehicles.humans": "bold",
    "vehicles.cavs": "acc",
    "vehicles.truck_share": 0.3,
    "fleet.size": 3,
    "fleet.penetration": 0.9,
    "fleet.theta_deg": [0, 1],
    "fleet.theta_shares": [1, 0],
    "fleet.eta": 0.01,
    "fleet.eta_cav": 0.01,
    "fleet.eta_spread": 3,
    "fleet.adaptive": True,
    "fleet.initial_pi": 0.05,
    "fleet.pi_floor": 0.49,
    "sensing.sigma": 1,
    "sensing.estimator": "memoryless",
    "sensing.forgetting": 0.01,
    "control.strategy": "spread",
    "control.parameters": {"spread": False},
    "control.interval_s": 20,
    "control.commands": "cav",
    "control.only": ["weave_1"],
    "control.draw": "independent",
    "control.manner": "firm",
    "control.stay_share": 0.1,
    "control.feedback": "measured",
    "control.exploration": 1,
    "control.seconds_per_cost": 0.1,
    **{f"costs.{name}": 40 for name in Costs().values()},
    "costs.general": load_coefficients("general").model_dump(exclude_none=True)["general"],
    "sumo.step_s": 0.3,
    "sumo.lane_change_model": "SL2015",
    "sumo.args": ["--step-method.ballistic"],
}
# These label a run, choose what is measured, or name the files that contexts below are made of.
NOT_TRIED = {
    *("format", "name", "description", "known_unused", "costs.fitted_on", "costs.warning"),
    *("warmup_steps", "sumo.devices", "road.sections", "road.sumocfg", "demand.counts"),
    *("observed", "vehicles.sets", "demand.jams", "road.downstream_speeds_from_m"),
}
# Each has its engine, its keys, and the used keys that are tried one at a time: in the model, all.
CONTEXTS = {
    "abm": ("abm", {}, ""),
    "abm, volumes": ("abm", VOLUMES, ""),
    "abm, general": ("abm", {"costs.file": "general", "road.mainline_lanes": 4}, ""),
    "abm, perfect, no CAV": ("abm", {"sensing.estimator": "perfect", "fleet.penetration": 0}, ""),
    "game": (
        "sumo",
        {},
        "road vehicles.hu vehicles.tr sumo demand.exit control.d control.m sensing.s costs.alpha fleet.i",
    ),
    "measured": ("sumo", {"control.feedback": "measured", "steps": 10}, "control.exp control.sec"),
    "off": ("sumo", {"control.commands": "off", "sumo.step_s": 0.5}, "vehicles.cavs"),
    "no CAV": ("sumo", {"control.commands": "cav", "fleet.penetration": 0, "sumo.step_s": 0.5}, "fleet.pen"),
    "fixed": ("sumo", {"control.stay_share": 0.6, "road.weaves": 2}, "control.stay control.only control.f"),
    "spread": ("sumo", {"control.strategy": "spread", "control.commands": "cav"}, "fleet control.strategy"),
    "alinea": ("sumo", {"control": {"strategy": "alinea", "parameters": {"occupancy": 0.01}}}, ""),
    "cooperative": ("sumo", {"control.strategy": "cooperative"}, "control.param fleet.init"),
    "cooperative, natural": (
        "sumo",
        {"control.strategy": "cooperative", "road.arrivals": "natural"},
        "control.c",
    ),
    "network": ("sumo", {"road.net": NET}, "demand.outer road.approach"),
    "counts": ("sumo", {"demand.counts": None}, "demand.ramp demand.scale"),
    "sumocfg": ("sumo", {"road.sumocfg": None}, "sumo.step"),
}


def keys_of(model, prefix=""):
    for name, field in model.model_fields.items():
        is_table = isinstance(field.default, BaseModel)
        yield from keys_of(type(field.default), f"{name}.") if is_table else [prefix + name]


def test_every_key_declares_its_needs_and_is_tried():
    assert set(keys_of(Scenario)) == set(NEEDS) == set(OTHER) | NOT_TRIED


def context(name, folder):
    engine, keys, _ = CONTEXTS[name]
    base = {key: value for key, value in BASE.items() if "demand" not in keys or "demand" not in key}
    if engine == "abm":
        keys = keys | {"fleet.eta": 0.08}  # a rate that the adaptive one can outdo
    if name.startswith("cooperative"):
        keys = keys | {"control.parameters.always": True}
    if name == "sumocfg":
        keys = {"road.sumocfg": write_scenario(folder / "mine")}
    if name == "counts":
        (folder / "counts.csv").write_text("time,main,on,off\n07:00,250,50,50\n07:05,250,50,50\n")
        series = {"mainline": "main", "on_ramp": "on", "off_ramp": "off"}
        keys = {"demand.counts": {"files": str(folder / "counts.csv"), "unit": "vehicles", **series}}
    return engine, load_scenario(base, keys)


def outcome(scenario, engine):
    """The traffic, and every figure by step."""
    if engine == "abm":
        return (steps := run_on_abm(scenario).steps.to_csv()), steps
    run = run_on_sumo(make_plan(scenario))
    return run.vehicles[["id", "gore_time_s", "gore_lane", "delay_s"]].to_csv(), run.steps.to_csv()


def with_other(scenario, key, engine):
    """None where the value is refused here, or is the scenario's own."""
    try:
        changed = load_scenario(scenario, {key: OTHER[key]})
        if engine == "sumo" and key in ("control.only", "control.parameters", "control.strategy"):
            make_plan(changed), check_strategy(changed)
    except InputError:
        return None
    return None if changed.model_dump() == scenario.model_dump() else changed


def all_unused_changed(scenario, engine, moving_figures):
    """As many of the unused keys as can be changed at once and stay unused."""
    changed = []
    for key in OTHER:
        if other := with_other(scenario, key, engine):
            needs = [
                unmet_need(use_of(one, engine), name) for one in (scenario, other) for name in (*changed, key)
            ]
            if all(need and (moving_figures or not need.moves_figures) for need in needs):
                scenario, changed = other, [*changed, key]
    return scenario, changed


@pytest.mark.parametrize("name", CONTEXTS)
def test_unused_keys_change_nothing_and_used_ones_something(name, tmp_path):
    engine, scenario = context(name, tmp_path)
    traffic, figures = outcome(scenario, engine)
    idle, keys = all_unused_changed(scenario, engine, moving_figures=False)
    assert keys and outcome(idle, engine) == (traffic, figures), keys
    idle, more = all_unused_changed(scenario, engine, moving_figures=True)
    assert more == keys or outcome(idle, engine)[0] == traffic, more

    tried = ("",) if engine == "abm" else tuple(CONTEXTS[name][2].split())
    for key in (
        key for key in OTHER if key.startswith(tried) and not unmet_need(use_of(scenario, engine), key)
    ):
        if other := with_other(scenario, key, engine):
            assert outcome(other, engine)[0] != traffic, key


def test_shipped_and_stored_scenarios_make_no_noise():
    stored = [load_scenario(path) for path in (TESTS / "stored").rglob("scenario.toml")]
    assert stored and [note for one in stored for note in notes_on(one)] == []
    for shipped in shipped_scenarios().values():
        obeyed = [] if shipped.control.commands == "off" else BUILT_IN  # or the choice is rightly warned of
        ways = [{"control.commands": "off"}, *({"control.strategy": name} for name in obeyed)]
        assert [note for way in ways for note in notes_on(load_scenario(shipped, way))] == []
        assert notes_on(shipped, use_of(shipped, "abm")) == []
    assert list(_cell_notes(choose_cells([], {}), ["alinea"])) == []


def test_a_run_names_the_users_keys_and_reports_only_the_used(tmp_path):
    keys = {"steps": 2, "road.net": NET, "road.mainline_lanes": 4, "control.commands": "off"}
    run = controller.run("noisy", tmp_path / "out", overrides=keys | {"fleet.eta": 0.2})
    first, second = (text for text in run.summary["warnings"] if "no effect" in text)
    assert first.startswith("road.mainline_lanes has no effect, as your own network")
    assert second.startswith("fleet.eta has no effect on the traffic")
    page = (run.folder / "report.html").read_text()
    assert "mainline_lanes = " not in page and "approach_length_m = 600" in page
    assert "mainline_lanes = 4" in (run.folder / "scenario.toml").read_text()
    assert "vehicles.cavs" in controller.abm({"steps": 2, "vehicles.cavs": "acc"}).summary["warnings"][0]


def test_a_users_strategy_may_read_anything():
    keys = {"sensing.sigma": 0.3, "fleet.eta": 1, "control.stay_share": 0.2, "control.exploration": 1}
    assert notes_on(load_scenario("freeway", keys | {"control.strategy": "mine"})) == []
    assert len(notes_on(load_scenario("freeway", keys | {"control.strategy": "spread"}))) == 3


def test_a_sweep_says_so_above_its_table_and_in_its_report(tmp_path, capsys):
    vary = {"sensing.estimator": ["shared", "perfect"], "sensing.sigma": [0.05, 0.5]}
    sweep = controller.sweep("steady", vary, tmp_path / "out", engine="abm", overrides={"steps": 3}, jobs=1)
    [note] = sweep.warnings
    assert note.startswith("Where sensing.estimator = perfect: sensing.sigma has no effect")
    assert controller.load_sweep(sweep.folder).warnings == [note]
    assert note.partition('"')[0] in (sweep.folder / "report.html").read_text()
    dataclasses.replace(sweep, folder=None).print()
    assert capsys.readouterr().out.startswith(note)


@pytest.mark.parametrize(
    ("keys", "key", "values", "named"),
    [
        ({"road.net": NET}, "road.weave_length_m", [300], True),
        ({"control.commands": "off"}, "control.strategy", ["game", "spread"], True),
        ({"control.strategy": "spread"}, "costs.file", ["published", "heavy"], True),
        ({}, "costs.file", ["published", "heavy"], False),
        ({"control.strategy": "alinea"}, "control.commands", ["all", "cav"], True),
        ({"control.strategy": "alinea"}, "control.commands", ["all", "off"], False),
        ({"fleet.theta_deg": 45}, "fleet.penetration", [0, 0.5], False),
        ({"steps": 5}, "demand.changes.0.step", [10, 20], True),
    ],
)
def test_a_varied_key_is_named_only_if_no_value_of_it_matters(keys, key, values, named):
    rows = [({key: value}, use_of(load_scenario("shock", keys | {key: value}))) for value in values]
    varied, others = sweep_notes(rows)
    assert ([note.split()[0] for note in varied], others) == ([key] * named, [])


def test_a_comparison_names_a_key_once_and_its_arms_run_again_without_noise(tmp_path):
    keys = {"steps": 3, "fleet.eta": 0.2, "control.exploration": 0.5}
    compared = controller.compare(keys, tmp_path / "out", seeds=2, keep=True, report=False, jobs=1)
    [note] = (text for text in compared.summary["warnings"] if "no effect" in text)
    assert note.startswith("control.exploration has")
    arms = list((tmp_path / "out" / "runs").rglob("scenario.toml"))
    assert len(arms) == 6 and not any(notes_on(load_scenario(path)) for path in arms)
    [path] = (tmp_path / "out" / "runs" / "00000").glob("uncontrolled/scenario.toml")
    assert notes_on(load_scenario(path, {"fleet.eta": 0.3}))


def test_the_other_studies_name_what_they_replace():
    scenario = load_scenario("steady", {"demand.scale": 1.2, "fleet.eta": 0.2, "costs.alpha": 2})
    assert [note.split(" has")[0] for note in rising_demand(scenario).notes if "effect" in note] == [
        "demand.scale"
    ]
    assert [note.split(" has")[0] for note in unused_on_bench(scenario)] == ["fleet.eta"]
    cells = choose_cells(["peak", "short", "diagram"], {"sensing.sigma": 0.2})
    [note] = _cell_notes(cells, ["cooperative"])
    assert note.startswith("In 'peak', 'short': sensing.sigma has no effect on the traffic")
    assert list(_cell_notes(cells, ["cooperative", "game"])) == []


def test_a_profiles_trucks_are_named_where_none_come(tmp_path):
    (tmp_path / "mine.xml").write_text('<routes><vType id="a"/><vType id="b" vClass="truck"/></routes>')
    scenario = load_scenario({"vehicles.humans": tmp_path / "mine.xml"})
    assert notes_on(scenario) == [
        "The heavy vehicles of mine.xml are not used, as vehicles.truck_share is 0."
    ]
    assert notes_on(load_scenario(scenario, {"vehicles.truck_share": 0.1})) == []
