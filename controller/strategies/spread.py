"""A rival: one merge rule, with the same share and place on every road."""

from controller.cosim.interface import Strategy, Vehicle


class Spread(Strategy):
    """An entering vehicle stays in the auxiliary lane and merges only into a free gap, until near the diverge gore."""

    movements = ("enter", "ramp_to_ramp")
    does = ("vehicles",)
    share: float = 1.0  # of the entering vehicles that obey
    before_m: float = (
        130  # it drives on its own from this far before the diverge gore, for each change that it needs
    )

    def on_vehicle(self, vehicle: Vehicle) -> None:
        changes = self.section.weaving.get(vehicle.movement)
        if changes is not None and vehicle.needs_change and vehicle.chances()[0] < self.share:
            vehicle.change_after(self.section.length_m - self.before_m * max(changes, 1))

    def on_step(self, vehicle: Vehicle) -> None:
        if vehicle.gap_is_free():
            vehicle.change_now()
