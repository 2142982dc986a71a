"""Our controller: it spreads the lane changes of entering and exiting vehicles along the weave.

docs/cooperative.md explains each part, and what it is worth. The parameters only leave parts out.
"""

from controller.cosim.interface import Section, Vehicle
from controller.game.places import Places
from controller.strategies.game import Game
from controller.strategies.outlook import Outlook

# Places are spread over at most this length. An entering vehicle is left the rest of the weave to merge in.
SPREAD_M, ROOM_M = 150.0, 90.0


class Cooperative(Game):
    """A weaving vehicle keeps its lane up to a place drawn from the policy, and before that takes only a free gap."""

    movements = ("through", "enter", "exit", "ramp_to_ramp")
    uses_policies = False
    learning_rate: float = 0.3
    exits: bool = True  # exiting vehicles wait too
    gaps: bool = True  # a waiting vehicle takes a free gap
    spread: bool = True  # each vehicle has a place of its own
    bypass: bool = True  # the paper's game, where exiting vehicles cross lane 1
    always: bool = False  # also in light traffic

    def on_start(self, section: Section) -> None:
        super().on_start(section)
        self._places, self._outlook = Places(), Outlook()
        self._spread_m = min(SPREAD_M, section.length_m / 2)
        self._first_merge_m = section.length_m - min(ROOM_M, 0.4 * section.length_m) - self._spread_m

    def on_vehicle(self, vehicle: Vehicle) -> None:
        outlook = self._outlook
        outlook.meet(vehicle)
        if not (outlook.busy or self.always):
            return
        if vehicle.movement == "through":
            if self.bypass and outlook.exits_cross:
                super().on_vehicle(vehicle)
            return
        chance, where = vehicle.chances()
        place = self._places.choose(outlook.obeying, chance, where if self.spread else 0.5)
        if vehicle.movement == "enter" and place is not None:
            vehicle.change_after(self._first_merge_m + place * self._spread_m)
        elif vehicle.movement == "exit" and self.exits and vehicle.lane == 1:
            vehicle.change_after((place or 0) * self._spread_m)

    def on_step(self, vehicle: Vehicle) -> None:
        if (position_m := vehicle.position_m) < 0 or vehicle.movement == "through":
            return
        start_m = self._first_merge_m if vehicle.movement == "enter" else 0
        if 0 <= (along := (position_m - start_m) / self._spread_m) < 1:
            self._places.report(1 + int(3 * along), vehicle.speed_ms / self.section.speed_limit_ms)
        if self.gaps and vehicle.gap_is_free():
            vehicle.change_now()

    def on_interval(self, section: Section) -> None:
        self._outlook.read(section)
        if self._outlook.gore_speed is not None:
            self._places.report(0, self._outlook.gore_speed)
        self._places.step(self.learning_rate * self._outlook.busy)
        if self._outlook.exits_cross:
            super().on_interval(section)
