import pytest

import controller


class NoCrossing(controller.Coefficients):
    def other_classes(self, n, stay):
        return stay, stay, stay


@pytest.mark.parametrize("run", [controller.run, controller.abm])
def test_the_saved_scenario_repeats_a_run_with_coefficients_of_its_own(run, tmp_path):
    overrides = {"steps": 6, "costs.file": "heavy"}
    first = run(
        "steady", tmp_path, overrides=overrides, coefficients=controller.Coefficients(alpha=2), report=False
    )
    again = run(tmp_path / "scenario.toml")
    assert (again.scenario.costs.alpha, again.scenario.costs.beta) == (2, 1.138)
    assert again.steps.equals(first.steps)
    assert not any("coefficients" in warning for warning in first.summary["warnings"])


@pytest.mark.parametrize("coefficients", [NoCrossing(), controller.Coefficients(beta=-0.1)])
def test_costs_that_a_file_cannot_hold_are_named_in_the_file_and_the_warnings(coefficients, tmp_path):
    run = controller.abm("steady", tmp_path, overrides={"steps": 3}, coefficients=coefficients, report=False)
    [warning] = run.summary["warnings"]
    assert type(coefficients).__name__ in warning and warning in (tmp_path / "scenario.toml").read_text()
