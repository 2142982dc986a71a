"""Carrying a strategy's commands out, one section's worth, and counting those that came to nothing."""

import contextlib
import math
from collections.abc import Callable

from controller.cosim.acting.commands import FirmCommands, GentleCommands
from controller.cosim.acting.holds import Holds
from controller.cosim.acting.speeds import Advice, Easing
from controller.cosim.interface import Movement, Side
from controller.cosim.sensing.scene import Scene
from controller.cosim.sensing.vehicles import SensedVehicle, number
from scenarios.chances import chances
from sumo_net.sections import LANE_1, LANE_2

_LANE_OF = {"stay": LANE_1, "bypass": LANE_2}


class ObeyingVehicle(SensedVehicle):
    """Implements `interface.Vehicle`, which documents it. A strategy may set attributes of its own on it."""

    def __init__(
        self, name: str, movement: Movement, driver: int, draws: tuple[float, ...], actuators: "Actuators"
    ) -> None:
        super().__init__(name, actuators.scene)
        self.movement, self.driver, self._draws, self._actuators = movement, driver, draws, actuators

    def chances(self) -> tuple[float, float]:
        # Along a corridor a vehicle keeps its driver, and draws afresh at each section.
        scene, draws = self._scene, self._draws
        if scene.record.number:
            draws = chances(scene.rules.seed, f"{self.id} {scene.section.name}")
        return draws[1], draws[2]

    def _is_bypassing(self) -> bool:
        return self._actuators.is_bypassing(self.id)

    def stay(self) -> None:
        self._actuators.choose(self, "stay")

    def bypass(self) -> None:
        self._actuators.choose(self, "bypass")

    def keep_lane(self) -> None:
        self._actuators.hold(self, math.inf)

    def change_after(self, position_m: float) -> None:
        self._actuators.hold(self, number("change_after", position_m))

    def change_now(self, side: Side | None = None) -> None:
        self._actuators.change_now(self, self.direction_now(side))

    def advise_speed(self, speed_ms: float | None) -> None:
        self._actuators.advise(self, None if speed_ms is None else number("advise_speed", speed_ms))

    def follow(self) -> None:
        self._actuators.follow(self)

    def release(self) -> None:
        self._actuators.release(self)


class Actuators:
    def __init__(self, scene: Scene, *, colour: bool, stepped: bool) -> None:
        """`stepped` says that the strategy has an `on_step`, so that stay and bypass commands count as holds."""
        record, control = scene.record, scene.rules.control
        self.scene, self.sumo, self._permissions = scene, scene.sumo, scene.permissions
        self._length_m = scene.section.length_m
        self.active: dict[str, ObeyingVehicle] = {}  # those that need a look at each step
        self._record, self._tally, self._stepped = record, record.tally, stepped
        self.easing = Easing(scene.sumo)
        self.choices = FirmCommands(scene, colour)
        # Gentle commands slow a vehicle in lane 2, which is out of reach where only CAVs obey.
        if control.manner == "gentle" and control.commands == "all":
            self.choices = GentleCommands(scene, colour, self.easing)
        self._holds, self._advice = Holds(scene), Advice(scene, self.easing)
        self._followed: set[str] = set()

    def choose(self, vehicle: ObeyingVehicle, command: str) -> None:
        name = vehicle.id
        passage = self._record.passages.get(name)
        if (
            passage is None
            or passage.exempt
            or name in self._record.crossings
            or self._is_barred(name, command)
        ):
            self._tally["commands_ignored"] += 1
            return
        if passage.command == command and name in self.choices.held:
            return
        if passage.command or name in self.active:  # a change of mind, which holds only while in lane 1
            if vehicle.lane != LANE_1:
                self._tally["commands_ignored"] += 1
                return
            self._holds.forget(name)
            self.choices.release(name)
        passage.command, self._record.commanded = command, True
        self.choices.give(name, command, self.scene.now)
        if self._stepped:
            self.active[name] = vehicle

    def _is_barred(self, name: str, command: str) -> bool:
        return self.sumo.vehicle.getVehicleClass(name) in self._permissions.barred(_LANE_OF[command])

    def begin_step(self, now: float) -> None:
        """Lift what has lapsed, and take back each stay or bypass command whose lane has just been closed."""
        self.scene.now = now
        if self.easing.capped or self.easing.paced:
            self.easing.lift_lapsed(now)
        if self._permissions.may_change and self.choices.held and self._permissions.lanes_have_changed():
            for name in list(self.choices.held):
                with contextlib.suppress(self.sumo.refusal):
                    if self._is_barred(name, self._record.passages[name].command or "stay"):
                        self._tally["commands_lost"] += 1
                        self._withdraw_choice(name)

    def is_bypassing(self, name: str) -> bool:
        return name in self.choices.held and self._record.passages[name].command == "bypass"

    def hold(self, vehicle: ObeyingVehicle, until_m: float) -> None:
        if self._activate(vehicle):
            self._record.commanded = True
            self._withdraw_choice(vehicle.id)
            self._holds.hold(vehicle, until_m)
            self._holds.follow_up(vehicle, *vehicle.locate(), self.scene.now)

    def change_now(self, vehicle: ObeyingVehicle, direction: int) -> None:
        if not direction or self._holds.would_strand(vehicle, direction):
            self._tally["commands_ignored"] += 1
        elif vehicle.id not in self.choices.held and self._activate(vehicle):  # a bypasser is trying already
            self._record.commanded = True
            self._holds.ask_for_change(vehicle, direction, self.scene.now)

    def advise(self, vehicle: ObeyingVehicle, speed_ms: float | None) -> None:
        if speed_ms is None:
            self._advice.withdraw(vehicle.id)
        elif self._activate(vehicle):
            self._record.commanded |= speed_ms < math.inf
            self._advice.give(vehicle.id, speed_ms)

    def follow(self, vehicle: ObeyingVehicle) -> None:
        if self._activate(vehicle):
            self._followed.add(vehicle.id)

    def release(self, vehicle: ObeyingVehicle) -> None:
        self._advice.withdraw(vehicle.id)
        self._followed.discard(vehicle.id)
        self._withdraw_choice(vehicle.id)
        self._holds.release(vehicle.id)

    def _withdraw_choice(self, name: str) -> None:
        if name in self.choices.held:
            self._record.passages[name].command = None
            self.choices.release(name)

    def _activate(self, vehicle: ObeyingVehicle) -> bool:
        if vehicle.id not in self.active and vehicle.position_m >= self._length_m:
            self._tally["commands_ignored"] += 1
            return False
        self.active[vehicle.id] = vehicle
        return True

    def step_active(self, on_step: Callable[[ObeyingVehicle], None] | None) -> None:
        for name, vehicle in list(self.active.items()):
            try:
                lane, position_m = vehicle.locate()
                if position_m >= self._length_m:
                    self.release(vehicle)
                    self._holds.forget(name)
                self._holds.follow_up(vehicle, lane, position_m, self.scene.now)
                if on_step and self._is_commanded(name):
                    on_step(vehicle)
                if name in self._advice.given:
                    self._advice.follow_up(name, self.scene.now)
                elif not (self._is_commanded(name) or name in self._holds.asked):
                    del self.active[name]
            except self.sumo.refusal:  # it has vanished
                self._tally["commands_lost"] += name in self._holds.held
                with contextlib.suppress(self.sumo.refusal):
                    self._holds.forget(name)
                self._advice.withdraw(name)
                self._followed.discard(name)
                del self.active[name]

    def _is_commanded(self, name: str) -> bool:
        held = name in self._holds.held or name in self.choices.held
        return held or name in self._followed or name in self._advice.given
