"""One run on SUMO, stage by stage: plan, SUMO's inputs, the loop, the tables, the summary."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from threading import Event
from typing import TypedDict, Unpack

import numpy as np
from pydantic_core import to_jsonable_python

from controller.cosim.hosting import Host, StrategyError, parameters_of
from controller.cosim.interface import Strategy
from controller.cosim.loop import SectionControl, drive, held_interrupts, no_cycle_collection
from controller.cosim.observer import Observer
from controller.cosim.records import SectionRecord
from controller.cosim.results.fields import Summary
from controller.cosim.results.run_result import RunResult
from controller.cosim.results.summary import finish_summary, road_summary
from controller.cosim.results.tables import steps_table, vehicles_table
from controller.cosim.results.warnings import silence_warnings
from controller.cosim.sensing.pictures import MAX_SECTIONS, Pictures, Tracks
from controller.cosim.sensing.queues import Queues
from controller.cosim.sensing.scene import Scene
from controller.cosim.simulator.connection import Backend, Sumo, connect
from controller.cosim.simulator.early_exits import EarlyExits
from controller.cosim.simulator.launch import Launch, prepare
from controller.cosim.simulator.probe import is_empty
from controller.cosim.simulator.trips import Outputs, collect_outputs, no_outputs
from scenarios.load import replace_tables
from scenarios.plan import Plan
from scenarios.site import Planned
from sumo_net.support.errors import RunError

_STUCK_S = 60


class RunOptions(TypedDict, total=False):
    backend: Backend  # libsumo by default
    gui: bool
    replay: bool  # record the busiest minutes' positions
    pictures: bool  # record speeds by place, and lane changes; by default, where the run is kept
    far_upstream: bool  # those speeds cover the road before the approach too
    observers: Sequence[Callable[[SectionRecord], Observer]]  # each makes one for a section
    progress: Callable[[int, int], None]  # is told the intervals done, and of how many
    made_as: type[RunResult]  # a subclass that the result is to have
    connected: Callable[[Sumo], None]  # is handed the connection before the first step
    until: Callable[[list[SectionRecord]], bool]  # asked after each interval; true ends the run early


def cosimulate(
    plan: Plan, strategy: type[Strategy], folder: Path | None = None, **options: Unpack[RunOptions]
) -> RunResult:
    """Results go into `folder`, if given. A run that is interrupted or fails saves its steps, then raises."""
    options.setdefault("pictures", folder is not None)
    run, gui = _Run(plan, strategy, options), options.get("gui", False)
    with (
        tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch,
        held_interrupts() as stop,
        no_cycle_collection(),
    ):
        launch = prepare(plan.inputs, (folder or Path(scratch)) / "sumo", gui)
        try:
            with (
                launch.arguments() as arguments,
                connect(arguments, options.get("backend", "libsumo"), gui) as link,
                launch.probe.attached(link) as sumo,
            ):
                run.simulate(sumo, launch, stop)
            outputs = collect_outputs(launch)
        except RunError as error:
            if not run.records:
                raise
            run.failure, outputs = run.failure or error, no_outputs()
        result = run.result(launch.written.planned, outputs)
        if folder:
            result.save(folder)
    if run.failure:
        raise run.failure
    if stop.is_set():
        raise KeyboardInterrupt
    return result


class _Run:
    """It keeps what the loop leaves behind, also when that breaks off."""

    def __init__(self, plan: Plan, strategy: type[Strategy], options: RunOptions) -> None:
        self._plan, self._strategy, self._options = plan, strategy, options
        self._parameters = parameters_of(strategy, plan.rules.control.parameters)
        self._stuck: set[str] = set()
        self._last_step = plan.clock.steps
        self.records: list[SectionRecord] = []
        self.failure: RunError | None = None

    def simulate(self, sumo: Sumo, launch: Launch, stop: Event) -> None:
        options, clock, failure = self._options, self._plan.clock, None
        options.get("connected", lambda _: None)(sumo)
        for number, section in enumerate(self._plan.layout.sections):
            record = SectionRecord(section, number)
            record.observers += [observer_of(record) for observer_of in options.get("observers", ())]
            self.records.append(record)
        try:
            sections = self._start_sections(sumo)
            watchers = [control.watch for control in sections]
            if launch.written.early_exits:
                watchers.append(EarlyExits(sumo, launch.written.early_exits, clock.step_s).watch)
            for done in drive(sumo, clock, sections, watchers, stop):
                if done == clock.warmup_steps:
                    self._end_warmup(sumo, launch)
                if "progress" in options:
                    options["progress"](done, clock.steps)
                if "until" in options and options["until"](self.records):
                    break
                if done == clock.demand_steps and self._plan.layout.own_routes:
                    launch.probe.end_demand(sumo)
                if clock.demand_steps and done >= clock.demand_steps and is_empty(sumo):
                    self._last_step = done
                    break
        except StrategyError as error:  # SUMO can still finish its files
            failure = error
        if len(self.records[-1].intervals) < clock.warmup_steps:  # it broke off before then
            self._end_warmup(sumo, launch)
        self._stuck = _stuck_in_wrong_lane(sumo)  # raises if it was SUMO that died under the strategy
        self.failure = failure

    def _start_sections(self, sumo: Sumo) -> list[SectionControl]:
        plan, options, sections = self._plan, self._options, []
        scenes = [Scene(sumo, record, plan) for record in self.records]
        for scene in scenes:
            rng = np.random.default_rng([plan.rules.seed, 3, scene.record.number])
            host = Host(self._strategy, self._parameters, rng)
            scene.record.wants_vehicles = host.on_vehicle is not None
            sections.append(SectionControl(scene, host, options.get("gui", False)))
            scene.record.observers.append(Queues(scene, plan.layout))
        for scene in scenes[:MAX_SECTIONS]:
            if options["pictures"]:
                scene.record.observers.append(pictures := Pictures(scene))
                if options.get("far_upstream"):
                    pictures.look_far_upstream(plan.layout)
            if options.get("replay"):
                scene.record.observers.append(Tracks(scene))
        return sections

    def _end_warmup(self, sumo: Sumo, launch: Launch) -> None:
        launch.probe.end_warmup(sumo)
        for record in self.records:
            record.end_warmup()

    def result(self, planned: Planned, outputs: Outputs) -> RunResult:
        plan, records, name = self._plan, self.records, self._strategy.__name__
        scenario, clock, rules = plan.scenario, plan.clock, plan.rules
        done = min(len(record.intervals) for record in records)
        for record in records:  # a failure can fall between two sections' steps
            del record.intervals[done:], record.traffic[done:]
        vehicles = vehicles_table(records, planned, outputs.trips, rules, clock)
        steps = steps_table(records, vehicles, clock)
        figures = road_summary(records, steps, vehicles, outputs, self._stuck, clock, plan.layout.file)
        heading: Summary = {"scenario": scenario.name, "engine": "sumo", "seed": rules.seed, "strategy": name}
        if clock.clock_start_s is not None:
            heading["clock_start_s"] = clock.clock_start_s
        unheeded = [] if self.failure else silence_warnings(name, records, rules)
        summary = finish_summary(heading, figures, done, self._last_step, [*plan.warnings, *unheeded])
        if self.failure:
            summary["complete"], summary["error"] = False, str(self.failure)
        # With their defaults, so that the saved scenario gives the same run when the class's defaults have changed.
        if saved := {key: value for key, value in self._parameters.items() if value is not None}:
            scenario = replace_tables(scenario, {"control.parameters": to_jsonable_python(saved)})
        result = self._options.get("made_as", RunResult)(scenario, summary, steps, vehicles)
        for record in records:
            for observer in record.observers:
                observer.finish(result)
            record.observers.clear()  # they refer to it, and a cycle would keep it in memory
        return result


def _stuck_in_wrong_lane(sumo: Sumo) -> set[str]:
    """Where teleporting is off, a vehicle that missed its exit stands at the lane's end to the last."""
    vehicles = sumo.vehicle
    return {
        name
        for name in vehicles.getIDList()
        if vehicles.getWaitingTime(name) > _STUCK_S
        and any(
            lane == vehicles.getLaneID(name) and not goes_on
            for lane, *_, goes_on, _ in vehicles.getBestLanes(name)
        )
    }
