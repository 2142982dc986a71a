import json

import pytest

import controller

RUN = ("--scenario", "shock")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--scenario", "shok"), "Did you mean 'shock'"),
        ((*RUN, "--set", "fleet.penetraton=0.5"), "Did you mean 'penetration'"),
        ((*RUN, "--set", "fleet.penetration=1.5"), "fleet.penetration"),
        ((*RUN, "--set", "sensing.sigma=nan"), "sensing.sigma"),
        ((*RUN, "--set", "steps=99999999"), "100000"),
        ((*RUN, "--set", "steps=100000", "--set", "demand.other_vph=20000"), "limit"),
        ((*RUN, "--set", 'sumo.args=["--seed", "3"]'), "set seed"),
        ((*RUN, "--seeds", "0"), "--seeds"),
        (("--scenario", "broken.toml"), "line 2"),
        ((*RUN, "--out", "."), "never overwritten"),
        ((*RUN, "abm", *RUN), "after the command"),
        (("sweep", *RUN, "--vary", "fleet.eta=0.1,-1"), "fleet.eta"),
        (("sweep", *RUN, "--vary", "fleet.eta=0.1,0.2", "--seeds", "90000"), "100,000"),
        (("compare", *RUN, "--set", "control.commands=off"), "no control to compare"),
        (("equilibrium", "--demand", "1,1"), "3 items"),
        (("equilibrium", "--demand", "1,x,1"), "--demand"),
        ((), "--scenario shock"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(command, tmp_path, arguments, words):
    (tmp_path / "broken.toml").write_text("seed = 1\nsteps = = 3\n")
    done = command("controller", *arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert words in done.stderr and "Traceback" not in done.stderr
    assert [path.name for path in tmp_path.rglob("*") if path.name != "runs"] == ["broken.toml"]


@pytest.mark.parametrize("arguments", [("--help",), ("list",), ("equilibrium", "--demand", "1,1,1")])
def test_light_commands_import_nothing_heavy(command, arguments):
    done = command("controller", *arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in imported
    assert not imported & {"libsumo", "traci", "sumolib", "sumo", "pandas", "matplotlib", "scipy"}


def test_equilibrium_prints_the_reference_values(command):
    done = command("controller", "equilibrium", "--demand", "0.2,0.2,0.6", "--penetration", "0.4", "--json")
    result = json.loads(done.stdout)
    expected = {"xi": 0.7180, "gamma": 0.8207, "sorted": 0.7180, "mean_field": 0.7767, "social_cost": 3.1620}
    assert {name: round(result[name], 4) for name in expected} == expected


def test_other_formulas_for_the_social_cost_move_only_gamma():
    class OnlyThroughVehiclesCount(controller.Coefficients):
        def other_classes(self, n, stay):
            return (stay._replace(slope=0, intercept=0),) * 3

    ours, theirs = (
        controller.equilibrium([1, 1, 1], coefficients=c) for c in ("published", OnlyThroughVehiclesCount())
    )
    assert theirs["xi"] == ours["xi"]
    # By hand, from model.md: (2·K1B + B1B − B1S) / 2K.
    assert theirs["gamma"] == pytest.approx((2 * 3.748667 + 0.333333 - 0.712667) / (2 * 5.670333), abs=1e-5)


def test_a_run_prints_its_table_and_its_folder(command, tmp_path):
    done = command("controller", *RUN, "--set", "steps=24", "--set", "demand.changes.0.step=12", cwd=tmp_path)
    (folder,) = (tmp_path / "runs").iterdir()
    assert done.returncode == 0
    assert "24/24" in done.stderr
    for words in (
        "0.594",
        "0.821",
        "Before",
        "After",
        "Steps to settle",
        "commands carried out",
        "never got onto the road",
        folder.name,
    ):
        assert words in done.stdout
    expected = {"report.html", "summary.json", "steps.csv", "vehicles.csv", "scenario.toml", "sumo"}
    assert expected <= {path.name for path in folder.iterdir()}


def test_a_fit_with_a_poor_gamma_warns_wherever_it_is_used():
    def warnings(name):
        ran = controller.abm("rush-hour", overrides={"steps": 2, "costs.file": name}).summary["warnings"]
        return [*controller.equilibrium([1, 1, 1], coefficients=name)["warnings"], *ran]

    assert ["not to choose a share" in text for text in warnings("heavy")] == [True, True]
    assert ["different road or load" in text for text in warnings("moderate")] == [True]
