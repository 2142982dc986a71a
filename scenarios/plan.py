"""A scenario, resolved once into a frozen plan. Each stage of a run is handed its own part of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.coefficients import arrivals_of, coefficient_warnings, driver_warnings
from scenarios.driver_sets import set_notes
from scenarios.observed.keys import clock_start_s
from scenarios.settings import Control, Costs, FittedOn, Fleet, Scenario, Sensing
from scenarios.site import Options, Site, SiteFiles, Written
from scenarios.sumocfg import open_sumocfg
from scenarios.traffic import mean_load, open_our_traffic
from sumo_net.chains import Chain, Way
from sumo_net.find import Net
from sumo_net.loops import LOOPS_FILE, write_loops
from sumo_net.options import parse_arguments
from sumo_net.routes import Flows
from sumo_net.sections import Section
from sumo_net.support.units import clock_time


@dataclass(frozen=True)
class Clock:
    """A run has `steps` control intervals of `interval_s`, each made of simulation steps of `step_s`."""

    begin_s: float
    step_s: float
    interval_s: float
    steps: int
    warmup_steps: int  # the first of them, which are left out of every figure
    change_steps: tuple[int, ...]  # where demand changes, which starts a new phase
    clock_start_s: float | None = None  # the time of day at step 0, where stations or counts have one
    demand_steps: int | None = None  # if given, the steps after these only serve to empty the road

    @classmethod
    def of(cls, scenario: Scenario, begin_s: float = 0.0, counted_from_s: float | None = None) -> "Clock":
        changes = tuple(change.step for change in scenario.demand.changes)
        lengths_s = scenario.sumo.step_s, scenario.control.interval_s
        start_s = clock_start_s(scenario) if counted_from_s is None else counted_from_s
        return cls(begin_s, *lengths_s, scenario.steps, scenario.warmup_steps, changes, start_s)

    def in_words(self, time_s: float) -> str:
        """A time of SUMO's, by the clock where there is one."""
        start_s = self.clock_start_s
        return f"{time_s:.0f} s" if start_s is None else clock_time(start_s + time_s - self.begin_s)

    @property
    def measured_from_s(self) -> float:
        return self.begin_s + self.warmup_steps * self.interval_s

    @property
    def end_s(self) -> float:
        return self.begin_s + self.steps * self.interval_s


@dataclass(frozen=True)
class Layout:
    """The network, and the weaves in it that the run concerns."""

    net: Net
    sections: list[Section]
    own_routes: bool  # the user's routes drive, and may start vehicles anywhere
    file: str  # the network's file name, for messages
    chains: Sequence[Chain] = ()  # the ways of the traffic that we make

    def ways_to(self, section: Section) -> tuple[Way | None, Way | None]:
        """Where our traffic starts before this section: on the mainline, if it is the first, and on its on-ramp."""
        for chain in self.chains:
            if section.name in chain.ramps:
                return chain.way_in if chain.sections[0] is section else None, chain.ramps[section.name]
        return None, None


@dataclass(frozen=True)
class KnownDemand:
    """What the scenario's script says of each step. Each is None where only the vehicles' routes can tell."""

    flows: Flows | None
    ramp_to_ramp_share: NDArray[np.float64] | None  # of the on-ramp's traffic

    def with_none_for(self, steps: int) -> "KnownDemand":
        """The same, followed by so many steps without traffic."""
        flows, share = self.flows, self.ramp_to_ramp_share
        return KnownDemand(
            flows and Flows(**{name: np.pad(vph, (0, steps)) for name, vph in vars(flows).items()}),
            None if share is None else np.pad(share, (0, steps), "edge"),
        )


@dataclass(frozen=True)
class Rules:
    """Who drives, what they sense, what things cost them, and how they are commanded."""

    seed: int
    fleet: Fleet
    sensing: Sensing
    costs: Costs
    control: Control
    arrivals: str
    exit_in_lane_1: float  # the share of exiting vehicles that arrive there

    @classmethod
    def of(cls, scenario: Scenario) -> "Rules":
        arrivals = arrivals_of(scenario)
        in_lane_1 = 1.0 if arrivals == "natural" else scenario.demand.exit_in_lane_1
        return cls(
            scenario.seed,
            scenario.fleet,
            scenario.sensing,
            scenario.costs,
            scenario.control,
            arrivals,
            in_lane_1,
        )


@dataclass(frozen=True)
class SumoInputs:
    """What SUMO is started with."""

    files: SiteFiles
    layout: Layout
    clock: Clock
    seed: int
    devices: bool
    argument_options: Options  # from sumo.args
    unknown_arguments: list[str]

    def write(self, folder: Path) -> Written:
        """Write SUMO's input files."""
        written = self.files.write(folder)
        options = dict(written.options)
        write_loops(folder, self.layout.sections, self.clock.interval_s, self.layout.own_routes)
        additional = [given.get("additional-files") for given in (options, self.argument_options)]
        options |= {
            "seed": str(self.seed),
            "step-length": str(self.clock.step_s),
            "end": str(self.clock.end_s),
        }
        options |= self.argument_options
        options |= {"additional-files": ",".join(filter(None, [*additional, LOOPS_FILE]))}
        return written._replace(options=options)


@dataclass(frozen=True)
class Plan:
    """Everything about a run that is known before it starts."""

    scenario: Scenario  # as resolved, to be saved with the results
    clock: Clock
    layout: Layout
    inputs: SumoInputs
    rules: Rules
    flows: Flows | None  # None where the user's routes drive
    known_demand: KnownDemand
    conditions: FittedOn  # the first section's road and mean load, as coefficient files record them
    ends_by_itself: bool  # the user's configuration gives an end
    notes: tuple[str, ...]  # on the road and the traffic

    @property
    def warnings(self) -> list[str]:
        misfits = coefficient_warnings(self.rules.costs, self.conditions)
        return [*self.notes, *misfits, *driver_warnings(self.scenario, self.conditions.speed_kmh)]

    def until_empty(self, most_steps: int) -> "Plan":
        """A run that goes on without new demand until every trip is done, but for `most_steps` at most.

        A vehicle that finds no room waits, whatever max-depart-delay says.
        """
        patient = self.inputs.argument_options | {"max-depart-delay": "-1"}
        return replace(
            self,
            clock=replace(self.clock, steps=self.clock.steps + most_steps, demand_steps=self.clock.steps),
            inputs=replace(self.inputs, argument_options=patient),
            known_demand=self.known_demand.with_none_for(most_steps),
        )


def make_plan(scenario: Scenario) -> Plan:
    """Read and check everything that a run on SUMO needs. Bad input is refused here, and nothing is written."""
    sumocfg = scenario.road.sumocfg
    site = open_sumocfg(scenario, Path(sumocfg)) if sumocfg else open_our_traffic(scenario)
    scenario, notes = site.scenario, [*site.notes, *set_notes(site.scenario)]
    if scenario.fleet.adaptive and scenario.control.feedback == "measured":
        notes.append("The adaptive rate can swing widely on measured feedback. Turn one of them off.")
    clock, conditions = Clock.of(scenario, site.begin_s, site.counted_from_s), _conditions(site)
    layout = Layout(site.road.net, site.sections, site.flows is None, site.road.file, site.chains)
    drivers = scenario.vehicles.first_set
    arguments = parse_arguments([*(drivers.sumo_args if drivers else ()), *scenario.sumo.args])
    return Plan(
        scenario=scenario,
        clock=clock,
        layout=layout,
        inputs=SumoInputs(site.files, layout, clock, scenario.seed, scenario.sumo.devices, *arguments),
        rules=Rules.of(scenario),
        flows=site.flows,
        known_demand=_known_demand(site),
        conditions=conditions,
        ends_by_itself="end" in site.own_options,
        notes=tuple(notes),
    )


def _known_demand(site: Site) -> KnownDemand:
    if (flows := site.flows) is None:
        return KnownDemand(None, None)
    # The script is the truth only where it sorts vehicles into two lanes, for one section.
    is_true = len(site.sections) == 1 and site.sections[0].mainline_lanes == 2
    is_true &= site.scenario.road.arrivals == "sorted"
    share = flows.ramp_to_ramp / np.maximum(flows.enter + flows.ramp_to_ramp, 1e-9)
    return KnownDemand(flows if is_true else None, share if share.any() else None)


def _conditions(site: Site) -> FittedOn:
    section, road = site.sections[0], site.scenario.road
    source = road.net or road.sumocfg
    known: dict[str, Any] = {
        "network": Path(source).name if source else "built-in",
        "weave_length_m": round(section.length_m, 1),
        "approach_length_m": round(min(section.approach_m, road.approach_length_m), 1),
        "mainline_lanes": section.mainline_lanes,
        "speed_kmh": round(section.gore.speed * 3.6, 1),
    }
    if site.flows is not None:
        known |= {"lane_change_model": site.scenario.sumo.lane_change_model, **mean_load(site.flows)}
    return FittedOn.model_construct(**known)  # measured, so not held to the limits of a file's values
