"""The agent-based model written the usual way in Mesa: one object a driver, in plain Python floats."""

import math

import mesa

from controller.game.costs import PUBLISHED
from scenarios.settings import Scenario
from scenarios.traffic import planned_flows


class Driver(mesa.Agent):
    def __init__(self, model: "Weave", theta: float) -> None:
        super().__init__(model)
        self.own, self.others = math.cos(theta), math.sin(theta)
        self.pi = model.settings.fleet.initial_pi
        self.belief, self.precision = [0.0, 0.0, 0.0], 0.0

    def step(self) -> None:
        model, c = self.model, PUBLISHED
        sample = [share + self.random.gauss(0, model.sigma) for share in model.n] if model.sigma else model.n
        self.precision = model.forgetting * self.precision + 1
        self.belief = [
            old + (new - old) / self.precision for old, new in zip(self.belief, sample, strict=True)
        ]
        n_enter, n_exit, n_2 = self.belief

        stay_slope = c.alpha + c.omega * n_exit + n_enter
        bypass_slope = c.gamma + c.rho * n_2 + c.delta * n_exit
        x = model.stay_share
        private = bypass_slope * (1 - x) + n_2 - (stay_slope * x + c.beta * n_exit + n_enter)
        stay_harm = stay_slope * (x + n_enter) + n_exit * (stay_slope - c.delta * n_exit)
        bypass_harm = bypass_slope * (1 - x) + n_2 * (c.gamma + c.rho * n_2)
        advantage = self.own * private + self.others * (private + bypass_harm - stay_harm)
        self.pi += self.pi * (1 - self.pi) * max(-1.0, min(1.0, model.eta * advantage))
        self.pi = min(max(self.pi, model.floor), 1 - model.floor)


class Weave(mesa.Model):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(seed=scenario.seed)
        fleet, self.settings = scenario.fleet, scenario
        self.sigma, self.forgetting = scenario.sensing.sigma, scenario.sensing.forgetting
        self.eta, self.floor = fleet.eta, fleet.pi_floor
        self.demand = planned_flows(scenario)[0].shares().T.tolist()
        cavs = round(fleet.size * fleet.penetration)
        for number in range(fleet.size):
            Driver(self, math.radians(fleet.angles_deg[0]) if number < cavs else 0.0)
        self.collector = mesa.DataCollector({"stay_share": "stay_share"})

    def step(self) -> None:
        self.n = self.demand[self.steps - 1]
        self.stay_share = sum(driver.pi for driver in self.agents) / len(self.agents)
        self.collector.collect(self)
        self.agents.do("step")


def stay_shares(scenario: Scenario) -> list[float]:
    model = Weave(scenario)
    for _ in range(scenario.steps):
        model.step()
    return model.collector.model_vars["stay_share"]
