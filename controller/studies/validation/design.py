"""The demand mixes that a validation or a calibration tries, and the steady scenario that it runs at each.

A mix is three shares that sum to 1: of entering, exiting and lane-2 through vehicles.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

from controller.batch import replicate
from controller.studies.unused import notes_on, use_of
from scenarios.load import load_scenario, replace_tables
from scenarios.needs import NEEDS
from scenarios.plan import Plan, make_plan
from scenarios.settings import Scenario
from scenarios.site import require_game
from scenarios.traffic import mean_load, with_stations_settled
from sumo_net.support.errors import InputError

Mix = tuple[float, float, float]
BALANCED: Mix = (1 / 3, 1 / 3, 1 / 3)
RUN_S = 3600
SMALL_RUN_S = 600
MAX_SEEDS = 300
# The policies are not used here, and a large fleet only costs time.
_FLEET = {"size": 100}


def lattice(order: int, least: float) -> list[Mix]:
    """Evenly spaced mixes over the demand triangle, with no share under `least`."""
    step = (1 - 3 * least) / order
    return [
        (least + enter * step, least + leave * step, least + (order - enter - leave) * step)
        for enter in range(order + 1)
        for leave in range(order + 1 - enter)
    ]


def rotations(one: float) -> list[Mix]:
    """The three mixes in which one movement has this share, and the other two are equal."""
    rest = (1 - one) / 2
    return sorted({(a, b, c) for a, b, c in permutations((one, rest, rest))})


@dataclass(frozen=True)
class Bench:
    """A user's scenario, held at its mean load with no learning, so that only the setting under test varies.

    `plan` is the scenario as it was given. Where the user's own routes drive, the only mix is None.
    """

    plan: Plan
    steady: Scenario
    notes: list[str]

    @property
    def sets_demand(self) -> bool:
        return self.plan.flows is not None

    @property
    def section(self) -> str:
        """The one section that is ever commanded."""
        return self.plan.layout.sections[0].name

    def mixes(self, wanted: Sequence[Mix]) -> list[Mix | None]:
        return list(wanted) if self.sets_demand else [None]

    def runs(
        self, mix: Mix | None, seed_offset: int, seeds: int, changes: Mapping[str, Any]
    ) -> list[Scenario]:
        """The steady scenario at one mix, once for each seed. `changes` are dotted scenario keys."""
        settings = {"seed": self.steady.seed + seed_offset, **changes}
        if mix is not None:
            settings["demand.shares"] = [round(share, 6) for share in mix]
        return replicate(load_scenario(self.steady, settings), seeds)


def open_bench(scenario: Scenario, seeds: int, small: bool) -> Bench:
    """Hold a scenario steady. A run lasts an hour, unless `steps` or the user's configuration gives an end."""
    if not 1 <= seeds <= MAX_SEEDS:
        raise InputError(f"--seeds is {seeds}; give 1 to {MAX_SEEDS}.")
    if scenario.seed > 2_000_000_000:
        raise InputError("The study's seeds would pass SUMO's limit. Give a seed of at most 2000000000.")
    scenario, notes = with_stations_settled(scenario)
    plan, control = make_plan(scenario), scenario.control
    require_game(*plan.layout.sections)
    steps = plan.scenario.steps
    if "steps" not in scenario.model_fields_set and not plan.ends_by_itself:
        steps = max(2, round(RUN_S / control.interval_s))
    if small:
        steps = min(steps, max(2, round(SMALL_RUN_S / control.interval_s)))
    settings: dict[str, Any] = {
        "steps": steps,
        "fleet": _FLEET,
        "costs": {},
        "control": control.model_dump(
            exclude_unset=True,
            exclude={"commands", "only", "stay_share", "feedback", "strategy", "parameters"},
        ),
    }
    if scenario.warmup_steps > steps // 2 and small:
        settings["warmup_steps"] = steps // 2
    if (flows := plan.flows) is not None:
        demand, load = scenario.demand, mean_load(flows)
        if load["through_vph"] <= 0 or load["other_vph"] <= 0:
            raise InputError("There is nothing to observe. Set demand.through_vph and other_vph above 0.")
        shares = [float(flow.mean()) / load["other_vph"] for flow in (flows.enter, flows.exit, flows.lane2)]
        settings["demand"] = {**load, "shares": shares}
        if demand.counts or demand.volumes or demand.outer_lane_vph is not None:
            settings["demand"]["outer_lane_vph"] = float(flows.outer.mean())
        if demand.counts or demand.changes or demand.waves:
            notes.append(
                f"Demand is held at the scenario's mean load: {load['through_vph']:.0f} veh/h of lane-1 "
                f"through traffic and {load['other_vph']:.0f} veh/h of the other movements."
            )
        if (ramp_to_ramp := flows.ramp_to_ramp.mean()) > 0:
            notes.append(
                f"The {ramp_to_ramp:.0f} veh/h from ramp to ramp are left out, as the model has no such traffic."
            )
    return Bench(plan, replace_tables(scenario, settings), notes)


def unused_on_bench(scenario: Scenario) -> list[str]:
    """Warnings on the keys that the user set in vain. The bench has its own fleet and shares, and nobody learns."""
    taken = ("control.interval_s", "control.draw", "control.manner")
    own = [key for key in NEEDS if key.startswith(("fleet.", "sensing.", "control.")) and key not in taken]
    own += ["demand.exit_in_lane_1", "costs.general"]
    judged = [f"costs.{name}" for name in scenario.costs.values()]
    commanding = replace_tables(
        scenario, {"fleet": {}, "control": {"stay_share": 0.5, "interval_s": scenario.control.interval_s}}
    )
    return notes_on(scenario, use_of(commanding, replaced=own, judged=judged))
