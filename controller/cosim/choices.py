"""Binding a vehicle to a driver of the standing fleet, and drawing that driver's choice."""

from controller.cosim.connection import Sumo
from controller.cosim.draws import SCORES, Ranks
from controller.cosim.feedback import MeasuredCosts
from controller.cosim.records import Passage
from controller.game.replicator import Policies
from scenarios.chances import chances
from scenarios.plan import Plan
from sumo_net.sections import Section

_COMMANDED_KINDS = {"all": ("cav", "hdv"), "cav": ("cav",), "off": ()}


class Chooser:
    """The driver, and so the kind, is drawn blind. Only the choice may depend on the vehicle and its gaps."""

    def __init__(
        self, sumo: Sumo, plan: Plan, section: Section, policies: Policies, feedback: MeasuredCosts | None
    ) -> None:
        control = plan.scenario.control
        self._vehicles, self._policies, self._feedback = sumo.vehicle, policies, feedback
        self._seed, self._exploration = plan.scenario.seed, control.exploration
        self._is_cav = policies.fleet.is_cav.tolist()
        self._score, self._ranks = SCORES[control.draw], Ranks()
        watched_only = control.only and section.name not in control.only
        self._commanded = _COMMANDED_KINDS["off" if watched_only else control.commands]
        # Along a corridor a vehicle keeps its driver, and draws afresh at each section.
        self._place = "" if section is plan.layout.sections[0] else f" {section.name}"
        fixed = control.stay_share
        self._schedule = fixed[section.name] if isinstance(fixed, dict) else [] if fixed is None else [fixed]
        self.begin_step(0)

    def begin_step(self, step: int) -> None:
        share = self._schedule[min(step, len(self._schedule) - 1)] if self._schedule else None
        self.fixed_share = share
        self.mean_policies = self._policies.means() if share is None else (share, share, share)

    def choose(self, vehicle: str) -> Passage:
        who, chance, exploring = chances(self._seed, vehicle)
        driver = int(who * len(self._is_cav))
        kind = "cav" if self._is_cav[driver] else "hdv"
        pi = self._policies.pi.item(driver) if self.fixed_share is None else self.fixed_share
        if kind not in self._commanded:
            return Passage(None, driver, kind, pi)
        if self._place:
            _, chance, exploring = chances(self._seed, vehicle + self._place)
        if self._feedback and exploring < self._exploration:
            everyone, cavs, _ = self.mean_policies
            self._feedback.add_trial(
                vehicle, (chance < pi) - (everyone if "hdv" in self._commanded else cavs)
            )
        elif self._score:
            chance = self._ranks.quantile(self._score(self._vehicles, vehicle), chance)
        return Passage(None, driver, kind, pi, "stay" if chance < pi else "bypass")
