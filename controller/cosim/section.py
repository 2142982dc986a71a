"""The controller of one weaving section: its vehicles, its drivers and its records."""

import contextlib
import math

import numpy as np

from controller.cosim.choices import Chooser
from controller.cosim.commands import FirmCommands, GentleCommands
from controller.cosim.connection import Sumo
from controller.cosim.detectors import DemandMeter, RouteTally
from controller.cosim.feedback import MeasuredCosts
from controller.cosim.movements import Movements
from controller.cosim.records import Crossing, Interval, Passage
from controller.game.abm import Drivers
from controller.game.costs import Costs
from scenarios.plan import Plan
from sumo_net.loops import place_loops
from sumo_net.sections import Section

RAMP_LANE = 0


class SectionControl:
    def __init__(
        self, sumo: Sumo, plan: Plan, section: Section, drivers: Drivers, colour: bool = False
    ) -> None:
        self.section, self.drivers = section, drivers
        self.passages: dict[str, Passage] = {}
        self.crossings: dict[str, Crossing] = {}
        self.intervals: list[Interval] = []
        self.commands_lost = 0
        self.movements = Movements(sumo, plan.layout.net, section)

        control, loops = plan.scenario.control, place_loops(section, own_routes=plan.flows is None)
        self.commands = FirmCommands(sumo, colour)
        # Gentle commands slow a vehicle in lane 2, which is out of reach where only CAVs obey.
        if control.manner == "gentle" and control.commands == "all":
            self.commands = GentleCommands(sumo, colour, section, plan.scenario.sumo.step_s)
        self._sumo, self._seconds_per_cost = sumo, control.seconds_per_cost
        self._on_loop = sumo.loop.getLastStepVehicleIDs
        self._approach_loops = [
            (loops.approach[0].name, False),
            *((loop.name, True) for loop in loops.inserted),
        ]
        self._gore_loops = [(lane, loop.name) for lane, loop in enumerate(loops.gore, start=1)]
        self._gore_loops += [(RAMP_LANE, loop.name) for loop in loops.on_ramp]
        self._meter, self._tally = DemandMeter(sumo, loops), RouteTally()
        self._scripted_demand = plan.scripted_demand
        # Until the mainline's first vehicles reach the gore, the loops see only the on-ramp's.
        self._road_filled_s = plan.clock.begin_s + sum(
            part.length_m / part.speed for part in section.approach
        )
        self._feedback = MeasuredCosts(sumo, loops) if control.feedback == "measured" else None
        self._chooser = Chooser(sumo, plan, section, drivers.policies, self._feedback)
        self._open_interval()

    def watch(self, now: float) -> None:
        """One simulation step. The work is a few loops' vehicle lists, and each new vehicle on them."""
        on_loop = self._on_loop
        for loop, only_inserted in self._approach_loops:
            for vehicle in on_loop(loop):
                if vehicle not in self.passages and vehicle not in self.crossings:
                    try:
                        if not only_inserted or self.movements.started_on_this_edge(vehicle):
                            self._bind(vehicle, now)
                    except self._sumo.refusal:  # removed in this very step
                        pass
        for lane, loop in self._gore_loops:
            for vehicle in on_loop(loop):
                if vehicle not in self.crossings:
                    try:  # noqa: SIM105 (suppress() costs more than the call it would guard)
                        self._cross_gore(vehicle, lane, now)
                    except self._sumo.refusal:
                        pass
        self.commands.follow_up(now)
        if self._feedback:
            self._feedback.watch(now)

    def _bind(self, vehicle: str, now: float) -> None:
        """Give a lane-1 through vehicle a driver, and that driver's choice as a command."""
        if self.movements.of(vehicle) != "mainline" or self.movements.has_left_lane_1(vehicle):
            return
        if reason := self.movements.exemption(vehicle):
            self.passages[vehicle] = Passage(reason)
            return
        passage = self.passages[vehicle] = self._chooser.choose(vehicle)
        if passage.command:
            self.commands.give(vehicle, passage.command, now)

    def _cross_gore(self, vehicle: str, lane: int, now: float) -> None:
        """Release the vehicle, and note the lane that it is really in."""
        passage = self.passages.get(vehicle)
        if passage is not None:
            self.commands.release(vehicle)
        movement = "enter" if lane == RAMP_LANE else self.movements.of(vehicle) or "mainline"
        if movement == "mainline":
            movement = "lane2" if passage is None else "through"
        self.crossings[vehicle] = (movement, lane, len(self.intervals), now)
        self._by_lane[lane] += 1
        if lane <= 2 or movement == "exit":
            self._seen[movement] += 1
        if passage is not None and passage.driver is not None and movement == "through":
            passage.realised = "stay" if lane == 1 else "bypass"
            self._seen[passage.realised] += 1

    def learn(self, now: float) -> None:
        """The end of a control interval: measure, update the beliefs, and take one replicator step."""
        seen, drivers = self._seen, self.drivers
        counts, measured = self._meter.read(self._by_lane, seen["through"])
        if self._scripted_demand is None:
            true = self._tally.add(seen["enter"], seen["exit"], seen["lane2"])
        else:
            true = self._scripted_demand[len(self.intervals)]
        if now > self._road_filled_s and not math.isnan(measured[0] + true[0]):
            drivers.beliefs.update(measured, true)
        estimated = drivers.beliefs.mean()

        through = seen["stay"] + seen["bypass"]
        if through and self._chooser.fixed_share is None and not math.isnan(estimated[0]):
            if self._feedback is None:
                drivers.learn(seen["stay"] / through)
            else:
                private, social = np.array(self._feedback.advantages_s(now)) / self._seconds_per_cost
                drivers.policies.step(private, social, Costs(estimated, drivers.coefficients).slope)
        policies = self._chooser.mean_policies
        self.intervals.append(Interval(seen["stay"], through, policies, counts, true, measured, estimated))
        self._release_strays()
        self._open_interval()

    def _open_interval(self) -> None:
        self._seen = dict.fromkeys(("through", "enter", "exit", "lane2", "stay", "bypass"), 0)
        self._by_lane = [0] * (1 + len(self.section.gore.lanes))
        self._chooser.begin_step(len(self.intervals))

    def _release_strays(self) -> None:
        """Vehicles that will never cross the gore as through vehicles: removed, teleported or rerouted."""
        for vehicle in list(self.commands.held):
            with contextlib.suppress(self._sumo.refusal):
                if self.movements.still_approaching(vehicle):
                    continue
            self.commands_lost += 1
            with contextlib.suppress(self._sumo.refusal):
                self.commands.release(vehicle)
