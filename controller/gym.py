"""A Gymnasium environment over the league's scenarios. It needs the extra: pip install ".[gym]".

    env = gymnasium.make("controller.gym:Weave-v1", scenario="peak")

docs/league.md explains the observations, the actions and the reward.
"""

import gc
import warnings
import weakref
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from controller.cosim.interface import Section
from controller.cosim.simulator.connection import Backend
from controller.strategies.agent import ACTIONS, LARGEST_OBSERVATION, OBSERVATIONS, Agent
from controller.studies.league.study import choose_cells
from controller.studies.stepping import SteppedRun
from scenarios.driver_sets import set_notes
from scenarios.load import ScenarioSource, load_scenario
from scenarios.plan import make_plan
from sumo_net.support.errors import InputError, ResultWarning

__all__ = ["ACTIONS", "OBSERVATIONS", "Agent", "WeaveEnv"]

Observation = NDArray[np.float32]
# Episodes draw their traffic from seeds above this, so that no agent trains on those of the league.
FIRST_TRAINING_SEED = 1_000_000
_running: "weakref.WeakSet[WeaveEnv]" = weakref.WeakSet()


class WeaveEnv(gymnasium.Env):  # type: ignore[misc]
    """One weave, with a step for each control interval. The reward is minus the vehicle-hours spent in that step.

    libsumo holds one simulation a process. For several environments in one process, pass backend="traci".
    """

    def __init__(
        self,
        scenario: ScenarioSource = "peak",
        overrides: Mapping[str, Any] | None = None,
        backend: Backend = "libsumo",
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError(
                f"The environment draws nothing, so render_mode must be None, not {render_mode!r}."
            )
        (cell,) = choose_cells([scenario], overrides or {})
        commands = {"control.commands": "cav"} if cell.scenario.control.commands == "off" else {}
        plan = make_plan(load_scenario(cell.scenario, commands | {"control.parameters": {}}))
        if len(plan.layout.sections) > 1 or plan.clock.steps < 2:
            raise InputError(
                "The environment needs one weave and two steps or more. Set road.sections, or steps."
            )
        for note in set_notes(plan.scenario):
            warnings.warn(note, ResultWarning, stacklevel=2)
        self._scenario, self._backend = plan.scenario, backend
        self._run: SteppedRun | None = None
        self.action_space = gymnasium.spaces.Box(0.0, 1.0, (len(ACTIONS),), np.float32)
        self.observation_space = gymnasium.spaces.Box(
            0.0, LARGEST_OBSERVATION, (len(OBSERVATIONS),), np.float32
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start new traffic, and run its first interval. The info's `seed` is the scenario's seed for it."""
        super().reset(seed=seed)
        self.close()
        if _running:  # one that was dropped without close() may still hold libsumo
            gc.collect()
        traffic_seed, agents = int(self.np_random.integers(FIRST_TRAINING_SEED, 2**31)), []

        # The run's thread must not refer to the environment, which could then never be collected.
        class Steered(Agent):
            def on_start(self, section: Section) -> None:
                super().on_start(section)
                agents.append(self)

        plan = make_plan(load_scenario(self._scenario, {"seed": traffic_seed}))
        self._run = SteppedRun(plan, Steered, self._backend)
        self._agent, self._end_run = agents[0], weakref.finalize(self, self._run.close)
        if self._backend == "libsumo":
            _running.add(self)
        return self._agent.observe(), {"seed": traffic_seed}

    def step(self, action: NDArray[np.float32]) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """The last step's info holds the run's `summary`. A step that fails ends the episode."""
        if (run := self._run) is None or run.summary is not None:
            raise gymnasium.error.ResetNeeded("Call reset() to begin an episode.")
        try:
            self._agent.apply(action)
            run.advance()
            observation = self._agent.observe()
            reward = -run.vehicles_on_the_way * self._scenario.control.interval_s / 3600
            if run.steps < self._scenario.steps:
                return observation, reward, False, False, {}
            run.advance()
        except BaseException:
            self.close()
            raise
        emptied = not run.vehicles_on_the_way
        return observation, reward, emptied, not emptied, {"summary": run.summary}

    def close(self) -> None:
        if self._run:
            self._run = None
            _running.discard(self)
            self._end_run()


gymnasium.register("Weave-v1", entry_point="controller.gym:WeaveEnv")
