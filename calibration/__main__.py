"""`python -m calibration`: the same commands that `sumo-weave` has, under this package's own names."""

from calibration.detectors.command import detectors
from calibration.general.command import refit_general
from calibration.observation.command import observe
from calibration.profile.command import profile
from calibration.refit.command import fit, on_scenario
from controller.studies.options import shared_options
from sumo_net.support.console import new_app, run_app

app = new_app("Fit the model to traffic. With no command, refits α…ρ to SUMO's drivers on --scenario.")
app.callback(invoke_without_command=True)(shared_options(on_scenario))
app.command("general")(refit_general)
for command in (detectors, observe, profile, fit):
    app.command()(command)

if __name__ == "__main__":
    run_app(app, "python -m calibration")
