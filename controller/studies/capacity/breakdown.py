"""One run under rising demand: when traffic broke down, and how much the weave carried before and after.

The scenario's traffic keeps its own proportions, but rises steadily from light to more than any weave carries.
"""

from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np

from controller.batch import batch_task
from controller.cosim.records import SectionRecord
from controller.cosim.results.fields import Volumes, whole_run_faults
from controller.cosim.results.traffic import JAM_WINDOW_S, jammed_steps, traffic_columns
from controller.game.costs import Array
from controller.measures import JAM_SPEED_RATIO
from controller.studies.single import run_on_sumo
from controller.studies.unused import notes_on, use_of
from scenarios.demand_keys import VOLUME_KEYS
from scenarios.load import replace_tables
from scenarios.plan import Plan, make_plan
from scenarios.settings import Scenario
from scenarios.traffic import with_stations_settled
from scenarios.unused import changed_keys
from sumo_net.hcm import analyse_section
from sumo_net.routes import Flows
from sumo_net.support.errors import InputError

# Demand runs between these shares of the manual's capacity.
FIRST_SHARE, LAST_SHARE = 0.4, 2.0
RISE_PCT = 2.0  # of that capacity, each minute
RISE_LIMITS_PCT = (0.1, 10.0)
FILLING_S = 120.0
_MAX_INTERVAL_S = 300.0
_USUAL_LANE_VPH = 1800.0  # stands in where the manual's method does not apply
DISCHARGE_S = 600.0
# A run that carries less than this share of its demand, with no jam at the weave, is held back before it.
_HELD_BACK = 0.75


@dataclass(frozen=True)
class RisingDemand:
    """`shares` holds the scenario's mean volumes as parts of their total, and its share of trucks."""

    scenario: Scenario
    shares: Volumes
    hcm_capacity_vph: float | None
    notes: list[str]


def rising_demand(scenario: Scenario, rise_pct: float = RISE_PCT) -> RisingDemand:
    """The scenario that measures capacity. One that cannot be measured is refused here."""
    if not RISE_LIMITS_PCT[0] <= rise_pct <= RISE_LIMITS_PCT[1]:
        raise InputError("--rise is {:g}; give {:g} to {:g}.".format(rise_pct, *RISE_LIMITS_PCT))
    scenario, faults = with_stations_settled(scenario)
    plan, flows = _measurable(scenario)
    lanes, interval_s = plan.layout.sections[0].mainline_lanes, scenario.control.interval_s
    both_ramps = flows.ramp_to_ramp
    series = (flows.mainline(lanes), flows.enter + both_ramps, flows.exit + both_ramps, both_ramps)
    mainline, on_ramp, off_ramp, ramp_to_ramp = (float(vph.mean()) for vph in series)
    if (total := mainline + on_ramp) < 1e-6:
        raise InputError(
            "The scenario has no traffic, so there are no proportions to raise. Give it a demand."
        )
    shares = Volumes(
        mainline_vph=mainline / total,
        on_ramp_vph=on_ramp / total,
        off_ramp_vph=off_ramp / total,
        ramp_to_ramp_vph=ramp_to_ramp / total,
        truck_share=scenario.vehicles.truck_share,
    )
    manual_vph, notes = _by_the_manual(plan, shares)
    reference_vph = manual_vph or _USUAL_LANE_VPH * (lanes + 1)

    filling = ceil(FILLING_S / interval_s)
    rising = ceil((LAST_SHARE - FIRST_SHARE) * 100 / rise_pct * 60 / interval_s)
    demand = _steady_demand(scenario, flows.scaled(reference_vph / total), shares, reference_vph)
    demand["changes"] = [
        {"step": 0, "factor": FIRST_SHARE},
        {"step": filling, "ramp_steps": rising, "factor": LAST_SHARE},
    ]
    settings = {"steps": filling + rising, "warmup_steps": filling, "demand": demand}
    if scenario.road.downstream_speeds:
        settings["road.downstream_speeds"] = []
        notes.append("road.downstream_speeds is left out, so that the weave itself sets the limit.")
    raised = replace_tables(scenario, settings)
    return RisingDemand(raised, shares, manual_vph, [*_unused_notes(scenario, raised), *faults, *notes])


def _unused_notes(scenario: Scenario, raised: Scenario) -> list[str]:
    """Where demand changes, the scenario's own length decides its mean proportions."""
    demand = scenario.demand
    own = {"warmup_steps", "demand.scale"}
    if not (demand.changes or demand.waves or demand.counts):
        own.add("steps")
    use = use_of(scenario, replaced=own & changed_keys(scenario, raised))
    return notes_on(scenario, use, skip=["road.downstream_speeds"])


def _measurable(scenario: Scenario) -> tuple[Plan, Flows]:
    if scenario.control.interval_s > _MAX_INTERVAL_S:
        raise InputError(f"capacity needs control.interval_s of at most {_MAX_INTERVAL_S:g}. Lower it.")
    plan = None if scenario.road.sumocfg else make_plan(scenario)
    if plan is None or plan.flows is None:
        raise InputError(
            "capacity makes its own rising traffic, and road.sumocfg brings fixed routes. "
            "Give the network as road.net, and its volumes in [demand]."
        )
    if len(sections := plan.layout.sections) > 1:
        names = ", ".join(section.name for section in sections[:20])
        raise InputError(f"capacity measures one weave. Set road.sections to one of: {names}.")
    return plan, plan.flows


def _steady_demand(scenario: Scenario, flows: Flows, shares: Volumes, total_vph: float) -> dict[str, Any]:
    """Given in the scenario's own way, as the paper's movements also say which lane has how much."""
    demand: dict[str, Any] = scenario.demand.model_dump(include={"exit_in_lane_1"}, exclude_unset=True)
    if scenario.demand.volumes or scenario.demand.counts or flows.ramp_to_ramp.any():
        parts: dict[str, Any] = dict(shares)
        return demand | {key: parts[key] * total_vph for key in VOLUME_KEYS}
    others = [float(vph.mean()) for vph in (flows.enter, flows.exit, flows.lane2)]
    return demand | {
        "through_vph": float(flows.through.mean()),
        "other_vph": sum(others),
        "shares": others if sum(others) else [1, 1, 1],
        "outer_lane_vph": min(float(flows.outer.mean()), total_vph),
    }


def _by_the_manual(plan: Plan, shares: Volumes) -> tuple[float | None, list[str]]:
    section = plan.layout.sections[0]
    speed_kmh = round(3.6 * section.weave[0].speed, 1)
    try:
        found = analyse_section(section, speed_kmh, **shares)
    except InputError as error:
        return None, [f"The manual's method gives no figure for this road: {error}"]
    return found.capacity_vph if found.is_weave else None, list(found.notes)


class Trial(TypedDict):
    """The lists have an entry for each step. Without a breakdown, `capacity_vph` is only a lower bound.

    It also has the run's counts of faults.
    """

    capacity_vph: float | None  # the higher of the next two
    before_breakdown_vph: float | None
    discharge_vph: float | None
    breakdown_step: int | None
    demand_vph: list[float]
    flow_vph: list[float]
    speed_kmh: list[float | None]
    versions: dict[str, str]
    warnings: NotRequired[list[str]]


@batch_task("capacity")
def run_until_breakdown(scenario: Scenario, folder: Path | None) -> dict[str, Any]:
    watch = _Watch(make_plan(scenario))
    result = run_on_sumo(watch.plan, folder, until=watch.has_seen_enough)
    flow_vph, clock = result.steps["flow_vph"].to_numpy(float), watch.plan.clock
    before = flow_vph[clock.warmup_steps : watch.breakdown_step]
    after = flow_vph[:0] if watch.breakdown_step is None else flow_vph[watch.breakdown_step :]
    window = max(1, round(JAM_WINDOW_S / clock.interval_s))
    before_vph = busiest(before, window)
    discharge_vph = float(after[: watch.discharge_steps].mean()) if len(after) >= window else None
    trial = Trial(
        # Lane 1 often queues while the other lanes still have room, and the flow then goes on rising.
        capacity_vph=max(filter(None, (before_vph, discharge_vph)), default=None),
        before_breakdown_vph=before_vph,
        discharge_vph=discharge_vph,
        breakdown_step=watch.breakdown_step,
        demand_vph=watch.demand_vph[: len(flow_vph)].round().tolist(),
        flow_vph=flow_vph.round().tolist(),
        speed_kmh=result.steps[["speed_kmh", "gore_speed_kmh"]].min(axis=1).round(1).tolist(),
        versions=result.summary["versions"],
        warnings=result.summary["warnings"],
    )
    return {**trial, **whole_run_faults(result.summary)}


def busiest(flow_vph: Array, window: int) -> float | None:
    """The highest mean over `window` steps in a row; None if there are fewer."""
    if len(flow_vph) < window:
        return None
    return float(np.convolve(flow_vph, np.ones(window), "valid").max() / window)


class _Watch:
    """Ends the run once its discharge is measured, as the queue after that would only cost time."""

    def __init__(self, plan: Plan) -> None:
        assert plan.flows is not None
        lanes = plan.layout.sections[0].mainline_lanes
        self.plan = plan
        self.demand_vph = plan.flows.mainline(lanes) + plan.flows.enter + plan.flows.ramp_to_ramp
        self.discharge_steps = ceil(DISCHARGE_S / plan.clock.interval_s)
        self.breakdown_step: int | None = None

    def has_seen_enough(self, records: list[SectionRecord]) -> bool:
        (record,), clock = records, self.plan.clock
        done = len(record.traffic)
        if self.breakdown_step is None and (jammed := jammed_steps(record, clock)).any():
            self.breakdown_step = self._first_slow_step(record, clock.warmup_steps + int(jammed.argmax()))
        if self.breakdown_step is not None:
            return done >= self.breakdown_step + self.discharge_steps
        if done < clock.warmup_steps + 2 * self.discharge_steps:
            return False
        last = slice(done - self.discharge_steps, done)
        carried_vph = traffic_columns(record, clock)["flow_vph"][last].mean()
        return bool(carried_vph < _HELD_BACK * self.demand_vph[last].mean())

    def _first_slow_step(self, record: SectionRecord, first: int) -> int:
        """Five minutes that are slow on average may begin with free flow."""
        columns, section = traffic_columns(record, self.plan.clock), record.section
        slow = (columns["speed_kmh"] < 3.6 * JAM_SPEED_RATIO * section.weave[0].speed) | (
            columns["gore_speed_kmh"] < 3.6 * JAM_SPEED_RATIO * section.gore.speed
        )
        return first + int(slow[first:].argmax())
