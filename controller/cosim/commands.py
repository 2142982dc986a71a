"""Lane commands: given on the approach, and taken back at the gore."""

from controller.cosim.connection import Sumo

# No changes of the driver's own against the command. It keeps safe gaps, and brakes to get one.
SAFE_AND_FIRM = 0b10_00_00_00_01
_UNTIL_RELEASED_S = 1e6
COLOURS = {"stay": (0, 114, 178), "bypass": (230, 159, 0)}


class LaneCommands:
    def __init__(self, sumo: Sumo, colour: bool = False) -> None:
        self._vehicle, self._colour = sumo.vehicle, colour
        self.held: dict[str, int] = {}  # each commanded vehicle's own lane-change mode

    def give(self, vehicle: str, command: str, rank: float, now: float) -> None:
        self.held[vehicle] = self._vehicle.getLaneChangeMode(vehicle)
        self._vehicle.setLaneChangeMode(vehicle, SAFE_AND_FIRM)
        # Relative, and sent once: SUMO carries it across edges, where an index would mean another lane.
        self._vehicle.changeLaneRelative(vehicle, int(command == "bypass"), _UNTIL_RELEASED_S)
        if self._colour:
            self._vehicle.setColor(vehicle, COLOURS[command])

    def follow_up(self, now: float) -> None:
        pass

    def release(self, vehicle: str) -> None:
        mode = self.held.pop(vehicle, None)
        if mode is not None:
            self._vehicle.setLaneChangeMode(vehicle, mode)
            self._vehicle.changeLaneRelative(vehicle, 0, 0.0)
