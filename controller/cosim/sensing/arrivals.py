"""Meeting vehicles as they near a weave: each gets its driver, and the strategy is told of those that obey."""

import contextlib
from collections.abc import Callable

from controller.cosim.acting.actuators import Actuators, ObeyingVehicle
from controller.cosim.hosting import Host
from controller.cosim.interface import Movement
from controller.cosim.observer import hooks_of
from controller.cosim.records import Passage
from controller.cosim.sensing.scene import Scene
from scenarios.chances import chances, first_cav
from sumo_net.loops import in_lanes
from sumo_net.sections import LANE_1


class Arrivals:
    def __init__(self, scene: Scene, actuators: Actuators, host: Host) -> None:
        record, loops, rules = scene.record, scene.loops, scene.rules
        self._record, self._movements, self._actuators, self._host = record, scene.movements, actuators, host
        self._sumo, self._seed = scene.sumo, rules.seed
        self._fleet_size = size = rules.fleet.size
        self._first_obeying = {"all": 0, "cav": first_cav(rules.fleet), "off": size}[scene.commands]
        self._on_driver = hooks_of(record.observers, "meet")
        self.told: set[str] = set()
        self._met: set[str] = set()
        self._on_the_way: dict[str, ObeyingVehicle] = {}
        # The other movements are looked for only where somebody will hear of them.
        is_heard = self._first_obeying < size and (host.on_vehicle or host.on_leave)
        listened_for = host.movements if is_heard else frozenset()
        on_mainline, on_ramp = listened_for & {"exit", "lane2"}, listened_for & {"enter", "ramp_to_ramp"}
        self.meets_others = bool(on_mainline or on_ramp)
        self._lane_1_loops = [(name, False) for name in in_lanes(loops.approach, LANE_1)]
        self._lane_1_loops += [(loop.name, True) for loop in loops.inserted]
        self._mainline_loops = [loop.name for loop in (*loops.approach, *loops.inserted) if on_mainline]
        self._ramp_lanes = record.section.entrance.lane_ids if on_ramp else []
        self._end_loops = [loop.name for loop in (*loops.downstream, *loops.off_ramp) if host.on_leave]

    def watch(self) -> None:
        on_loop, record = self._sumo.loop.getLastStepVehicleIDs, self._record
        if self._host.on_leave:
            self._see_off(self._host.on_leave)
        for loop, only_inserted in self._lane_1_loops:
            for vehicle in on_loop(loop):
                if vehicle not in record.passages and vehicle not in record.crossings:
                    try:
                        if not only_inserted or self._movements.started_on_this_edge(vehicle):
                            self._bind_player(vehicle)
                    except self._sumo.refusal:  # removed in this very step
                        pass
        if self.meets_others:
            on_lane = self._sumo.lane.getLastStepVehicleIDs
            for vehicles in (*map(on_loop, self._mainline_loops), *map(on_lane, self._ramp_lanes)):
                for vehicle in vehicles:
                    if vehicle not in self._met:
                        self.meet_other(vehicle)

    def _see_off(self, on_leave: Callable[[ObeyingVehicle], None]) -> None:
        """At the loops past the weave, or as a vehicle leaves the road before them."""
        passing = {name for loop in self._end_loops for name in self._sumo.loop.getLastStepVehicleIDs(loop)}
        gone = []
        for name, vehicle in self._on_the_way.items():
            try:
                vehicle.remember()
            except self._sumo.refusal:
                gone.append(name)
        # All at once, as the hook for one may read the others that it still knows.
        with contextlib.ExitStack() as stack:
            for name in gone:
                stack.enter_context(self._on_the_way[name].as_last_seen())
            for name in [name for name in self._on_the_way if name in passing or name in gone]:
                on_leave(self._on_the_way.pop(name))

    def _bind_player(self, vehicle: str) -> None:
        """A lane-1 through vehicle gets a driver, drawn blind: only its choice may depend on its gaps."""
        if not self._movements.arrives_as_through(vehicle):
            return
        has_game = self._record.section.has_game
        if has_game and (reason := self._movements.exemption(vehicle)):
            self._record.passages[vehicle] = Passage(reason)
            return
        draws = chances(self._seed, vehicle)
        driver = int(draws[0] * self._fleet_size)
        # Where there is no game it cannot stay or bypass, but other commands reach it.
        self._record.passages[vehicle] = Passage(None, driver) if has_game else Passage("road")
        for meet in self._on_driver if has_game else ():
            meet(vehicle, driver)
        if vehicle not in self.told:  # as it would be, had it been met in lane 2 a moment ago
            self._tell(vehicle, "through", driver, draws)

    def meet_other(self, vehicle: str) -> None:
        """Any vehicle that is not a lane-1 through one. Those that the first loops miss are met at the gore."""
        if vehicle in self._met or vehicle in self._record.passages:
            return
        self._met.add(vehicle)
        draws = chances(self._seed, vehicle)
        with contextlib.suppress(self._sumo.refusal):
            if movement := self._movements.of(vehicle):
                driver = int(draws[0] * self._fleet_size)
                self._tell(vehicle, "lane2" if movement == "mainline" else movement, driver, draws)

    def _tell(self, name: str, movement: Movement, driver: int, draws: tuple[float, ...]) -> None:
        if driver >= self._first_obeying and movement in self._host.movements:
            self.told.add(name)
            vehicle = ObeyingVehicle(name, movement, driver, draws, self._actuators)
            if self._host.on_leave:
                vehicle.remember()
                self._on_the_way[name] = vehicle
            if self._host.on_vehicle:
                self._host.on_vehicle(vehicle)
