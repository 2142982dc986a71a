"""The paper's controller: through vehicles stay or bypass by their drivers' policies, which evolve."""

from collections.abc import Collection
from typing import ClassVar

import numpy as np

from controller.cosim.interface import Section, Strategy, Trait, Vehicle
from controller.game.abm import Drivers
from controller.game.general import costs_at
from controller.strategies.draws import SCORES, Ranks
from controller.strategies.feedback import MeasuredCosts


class Game(Strategy):
    """A vehicle stays with its driver's chance π. Once an interval, every driver takes a replicator step."""

    movements: ClassVar[Collection[str]] = ("through",)
    uses_policies = True
    does: ClassVar[tuple[Trait, ...]] = ("policies", "learning")
    given_a_share: ClassVar[str] = "fixed"  # the strategy that takes its place under a `control.stay_share`

    def on_start(self, section: Section) -> None:
        self._score, self._ranks = SCORES[section.control.draw], Ranks()
        self._feedback = MeasuredCosts() if section.control.feedback == "measured" else None
        if self._feedback:
            section.time_trips()

    def on_vehicle(self, vehicle: Vehicle) -> None:
        if not self.section.has_game:
            return
        policies, control = self.section.drivers.policies, self.section.control
        pi, (chance, exploring) = policies.pi.item(vehicle.driver), vehicle.chances()
        if self._feedback and exploring < control.exploration:
            everyone, cavs, _ = policies.means()
            self._feedback.add_trial(
                vehicle.id, (chance < pi) - (everyone if control.commands == "all" else cavs)
            )
        elif self._score:
            chance = self._ranks.quantile(self._score(vehicle), chance)
        if chance < pi:
            vehicle.stay()
        else:
            vehicle.bypass()

    def on_interval(self, section: Section) -> None:
        drivers: Drivers = section.drivers
        if self._feedback:
            self._feedback.add_trips(section.trips)
        if section.stay_share is None or not drivers.beliefs.informed:
            return
        if self._feedback is None:
            drivers.learn(section.stay_share)
        else:
            advantages_s = np.array(self._feedback.advantages_s(section.time_s))
            private, social = advantages_s / section.control.seconds_per_cost
            slope = costs_at(drivers.beliefs.mean(), drivers.coefficients).slope
            drivers.policies.step(private, social, slope)
