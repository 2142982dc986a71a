"""How well a run from detector counts matches them: python benchmarks/counts_geh.py RUN_FOLDER"""

import sys
from pathlib import Path

import numpy as np

import controller
from scenarios.counts import window_flows

run = controller.load_run(sys.argv[1])
counts = run.scenario.demand.counts
if counts is None:
    sys.exit("That run did not take its demand from counts.")
roles = {role: getattr(counts, role) for role in ("mainline", "on_ramp", "off_ramp")}
window = window_flows([Path(name) for name in counts.files], roles, counts)
period = run.steps["step"] * run.scenario.control.interval_s // window.interval_s
for role in roles:
    simulated = run.steps[f"count_{role}"].groupby(period).mean() * 3600 / run.scenario.control.interval_s
    counted = window.flow_vph[role][: len(simulated)]
    geh = np.sqrt(2 * (simulated - counted) ** 2 / np.maximum(simulated + counted, 1e-9))
    print(f"{role}: GEH is under 5 in {(geh < 5).sum()} of {len(geh)} periods; the worst is {geh.max():.1f}")
