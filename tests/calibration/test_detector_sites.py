"""Sites as engineers bring them, in `detectors` and in the other studies. Few tests here run SUMO."""

import gzip
import tomllib
from dataclasses import replace

import pytest

import calibration
import controller
from calibration.detectors import search, study
from calibration.detectors.bench import Bench, hold_out
from controller.game_runs.abm_run import run_on_abm
from controller.studies.capacity.breakdown import rising_demand
from controller.studies.unused import notes_on, use_of
from controller.studies.validation.design import open_bench
from scenarios import load_scenario
from scenarios.needs import unmet_need
from scenarios.plan import make_plan
from scenarios.sumocfg import input_files
from sumo_net.support.errors import InputError
from tests.own_scenario import LOWER, MAINLINE, write_scenario

STATIONS = {"Up.1": {"position_m": -100}, "on": {"ramp": "on"}, "down": {"position_m": 550}}
SHORT = {"approach_length_m": 200, "upstream_length_m": 500, "on_ramp_length_m": 200}


def site(folder, keys=(), kmh=(100, 99, 50, 45), days=("",), blank=lambda *_: False, stations=STATIONS):
    """The last station jams too, so the site has a boundary."""
    rows = ["time,station,flow_vph,speed_kmh"]
    for number, day in enumerate(days):
        for period, speed in enumerate(kmh):
            time = f"{day} {7 + period // 12:02}:{5 * period % 60:02}".strip()
            for name, vph, share in (("Up.1", 2400, 1), ("on", 500, 0.62), ("down", 2500, 1)):
                values = f"{vph + 10 * period + number},{share * speed:.1f}"
                rows.append(f"{time},{name},{',' if blank(number, period, name) else values}")
    (folder / "seen.csv").write_text("\n".join(rows))
    observed = {"file": str(folder / "seen.csv"), "interval_s": 300, "stations": stations}
    return load_scenario({"observed": observed}, dict(keys))


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own") / "mine"
    write_scenario(folder, '<include href="more/my loops.xml"/>')
    (folder / "more").mkdir()
    loop = f'<inductionLoop id="L" lane="{LOWER}_0" pos="99" period="60" file="a.xml"/>'
    (folder / "more" / "my loops.xml").write_text(f"<additional>{loop}</additional>")
    return folder / "my.sumocfg"


def test_a_site_that_is_not_fitted_yet_is_the_same_site_in_every_study(tmp_path):
    given = site(tmp_path, {"road.mainline_lanes": 3})
    written = Bench.of(given).scenario
    assert written.road.downstream_speeds
    assert make_plan(rising_demand(given).scenario).scenario.road.downstream_speeds == []
    assert open_bench(given, 1, False).steady.demand == open_bench(written, 1, False).steady.demand
    model, of_written = (run_on_abm(one) for one in (given, written))
    assert model.scenario.warmup_steps == 10 and model.summary["phases"] == of_written.summary["phases"]
    assert not any(
        "_length_m" in note or "warmup" in note for note in notes_on(written, use_of(written, "abm"))
    )
    # At 600 m the last station would be in the weave, and no demand would follow from it.
    runs = controller.sweep(given, {"road.weave_length_m": [300, 600]}, engine="abm", jobs=1).runs
    assert runs["stay_share"].nunique() == 1


def test_a_fitted_site_says_which_keys_it_does_not_follow(tmp_path):
    written = Bench.of(site(tmp_path, {"observed.end": "07:20"})).scenario

    def is_stale(keys):
        return any("does not follow" in note for note in make_plan(load_scenario(written, keys)).notes)

    assert is_stale({"observed.end": "09:00"}) and is_stale({"control.interval_s": 60})
    assert not is_stale({"steps": 12})
    fitted = load_scenario(written, {"vehicles": {"humans": "a", "sets": {"a": {"ramp_to_ramp_share": 0.1}}}})
    assert unmet_need(use_of(fitted), "demand.ramp_to_ramp_vph") and not notes_on(fitted)


def test_keys_of_a_site(tmp_path):
    assert site(tmp_path, {"observed.stations.Up.1.use": "flow"}).observed.stations["Up.1"].use == "flow"
    assert Bench.of(site(tmp_path, {"warmup_steps": 500})).scenario.steps == 540
    with pytest.raises(InputError, match=r"Lower it, or raise observed\.period_s"):
        Bench.of(site(tmp_path, {"control.interval_s": 900}))
    own = site(tmp_path, {"vehicles.humans": ["bold", str(tmp_path / "types.xml")]})
    assert tmp_path / "types.xml" in input_files(own)


def test_observations_meet_counts_at_the_same_time_of_day(tmp_path):
    rows = "".join(f"{6 + n // 12:02}:{5 * n % 60:02},{2000 + n},{400 + n},{300 + n}\n" for n in range(9, 18))
    (tmp_path / "counts.csv").write_text(f"time,main,in,out\n{rows}")
    counts = {"files": str(tmp_path / "counts.csv"), "mainline": "main", "on_ramp": "in", "off_ramp": "out"}
    given = site(tmp_path, {"demand.counts": counts | {"unit": "vph"}})
    bench = Bench.of(given)
    assert bench.site.first_period_s == 15 * 60 and bench.scenario.road.downstream_speeds[-1].step == 60
    with pytest.raises(InputError, match="from 07:05 to 07:30"):
        Bench.of(load_scenario(given, {"demand.counts.start": "07:05"}))


def test_only_what_has_data_is_held_out(tmp_path):
    def held(**data):
        given = site(tmp_path, **data)
        return hold_out(given, Bench.of(given))[1]

    days = ("2026-03-02", "2026-03-03", "2026-03-04")
    assert held(days=days, blank=lambda day, _, name: (day, name) == (2, "on")).days == days[1:2]
    kmh = [100 - period % 5 for period in range(24)]
    flows_last = {**STATIONS, "on": {"ramp": "on", "use": "flow"}, "down": {"position_m": 550, "use": "flow"}}
    assert held(kmh=kmh, stations=flows_last)
    assert not held(kmh=kmh, stations=flows_last, blank=lambda _, at, name: at > 15 and name == "Up.1")


def test_stations_on_a_users_network(tmp_path, config):
    def bench(keys):
        return Bench.of(site(tmp_path, {"road.net": str(config.with_name("my.net.xml.gz")), **keys}))

    by_edge = bench({"observed.stations.on.edge": "on", "observed.stations.on.ramp": None})
    assert by_edge.site.seen.speed_kmh["on"][0, 0] == 62  # and is not taken for mph
    assert ["'off2' joins or leaves" in fault for fault in by_edge.faults] == [True]
    assert not bench({"observed.stations.down.position_m": 400}).faults
    with pytest.raises(InputError, match=r"down: no traffic .* road\.downstream_length_m"):
        bench({"road.downstream_length_m": 150})


def test_a_configuration_keeps_its_clock_and_its_own_drivers_name(tmp_path, config):
    mix = '<vTypeDistribution id="DEFAULT_VEHTYPE"><vType id="a"/><vType id="b" tau="2"/></vTypeDistribution>'
    flow = f'<flow id="f" begin="3600" end="4200" period="9"><route edges="{MAINLINE} end"/></flow>'
    config.with_name("mix.rou.xml.gz").write_bytes(gzip.compress(f"<routes>{mix}{flow}</routes>".encode()))
    text = config.read_text().replace("my.rou.xml", "mix.rou.xml.gz")
    (mine := config.with_name("mix.sumocfg")).write_text(
        text.replace("<begin", '<output-prefix value="x"/><begin')
    )
    rows = "".join(f"{time},a,400,{90 + n}\n" for n, time in enumerate(("00:55", "01:00", "01:05")))
    (tmp_path / "seen.csv").write_text(f"time,station,flow_vph,speed_kmh\n{rows}")
    observed = {"file": str(tmp_path / "seen.csv"), "stations": {"a": {"loops": "L"}}}
    borrowed = {"type": {"speedFactor": 0.5}, "fitted_to": "there", "passed": True, "speed_error": 0.07}
    vehicles = {"humans": ["us101", "bold", "slow"], "sets": {"slow": borrowed}}
    given = load_scenario({"road": {"sumocfg": str(mine)}, "observed": observed, "vehicles": vehicles})
    with pytest.raises(InputError, match="begins at 01:00, after the observations"):
        Bench.of(load_scenario(given, {"observed.end": "01:05"}))
    given = load_scenario(given, {"observed.start": "01:05"})
    assert make_plan(given).clock.in_words(3900) == "01:05"

    result = calibration.fit_detectors(given, tmp_path / "out", check=True, seeds=1, jobs=1, report=False)
    speeds = result.stations.set_index("drivers")["speed_kmh"]
    assert [*speeds.index] == ["mix.sumocfg", "slow"] and speeds["slow"] < 55 < 80 < speeds["mix.sumocfg"]
    saved = tomllib.loads((tmp_path / "out" / "scenario.toml").read_text())["vehicles"]
    assert saved == vehicles | {"sets": {"slow": borrowed | {"passed": False}}}


def test_a_family_whose_runs_fail_is_given_up_and_the_others_are_kept(tmp_path, monkeypatch):
    def one_run(runs, *_):
        runs.add([usual := runs.family.point_of({})])
        return runs.family.values_at(usual)

    monkeypatch.setattr(search, "search", one_run)
    first = study.FAMILIES[0]
    monkeypatch.setattr(study, "FAMILIES", (first, replace(first, name="broken", model="NoSuchModel")))
    given = site(tmp_path, {"road": SHORT, "warmup_steps": 0}, kmh=[100])
    summary = calibration.fit_detectors(given, sets=2, seeds=1, jobs=1).summary
    assert [*summary["drivers"]] == ["fit-krauss"] and "fit-broken was given up" in summary["warnings"][-1]
