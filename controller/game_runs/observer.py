"""The game beside a run on SUMO: a section's standing fleet, and the theory that the road is compared with."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from controller.cosim.observer import Observer
from controller.cosim.records import Interval, SectionRecord
from controller.cosim.results.fields import Summary
from controller.cosim.results.warnings import LOW_COMPLIANCE
from controller.game.abm import Drivers, simulate
from controller.game.costs import Array, Coefficients
from controller.game.general import FLOW_UNIT_VPH, costs_at
from controller.game_runs.models import (
    make_drivers,
    model_on_road,
    range_warnings,
    scripted_demand,
    share_columns,
    theory_columns,
)
from controller.game_runs.phases import describe_phases, phase_figures
from scenarios.plan import KnownDemand, Plan
from scenarios.site import why_no_game

TRUE_DEMAND_STEPS = 10
# The shares n, and then the flows that the general model also reads.
Demand = Sequence[float]
_NO_TRAFFIC = (math.nan,) * 6
_NO_POLICIES = (math.nan, math.nan, math.nan)
_MISREAD_SHARE, _ENOUGH_VEHICLES = 0.1, 300


class DemandMeter:
    """The game's demand n at a section: as its loops measure it, and as the vehicles' movements show it to be."""

    def __init__(self, known: KnownDemand, lanes: int, interval_s: float) -> None:
        self._interval_s, self._ramp_to_ramp_share = interval_s, known.ramp_to_ramp_share
        self._script = None if known.flows is None else scripted_demand(known.flows, lanes).T.tolist()
        self._exits_owed = 0.0

    def measure(self, interval: Interval, step: int) -> Demand:
        """What the loops show. Call it once for each interval, in order."""
        counts, through, shares = interval.counts, interval.seen["through"], self._ramp_to_ramp_share
        others = max(0, counts.lanes_1_2 - through)
        # The off-ramp sees a vehicle later than the gore does, so an excess there waits for the next interval.
        # So does a shortfall, which ramp-to-ramp vehicles that are still in the weave leave.
        staying_off = counts.on_ramp * (0.0 if shares is None else shares[step])
        due = counts.off_ramp - staying_off + self._exits_owed
        exiting = min(max(due, 0.0), others)
        self._exits_owed = min(due - exiting, counts.off_ramp)
        entering = counts.on_ramp - staying_off
        return _demand_of(entering, exiting, others - exiting, through, counts.mainline, self._interval_s)

    def true(self, intervals: Sequence[Interval], step: int) -> Demand:
        """The script's or, where there is none, that of the movements over the last few intervals."""
        if self._script is not None:
            return self._script[step]
        recent = intervals[max(0, step + 1 - TRUE_DEMAND_STEPS) : step + 1]
        entering, exiting, lane2, through, both_ramps = (
            sum([interval.seen[name] for interval in recent])
            for name in ("enter", "exit", "lane2", "through", "ramp_to_ramp")
        )
        if self._ramp_to_ramp_share is not None:
            entering -= both_ramps
        mainline = sum(interval.counts.mainline for interval in recent)
        return _demand_of(entering, exiting, lane2, through, mainline, len(recent) * self._interval_s)


class _NoDemand(DemandMeter):
    """On a road that lacks the game's lanes. All that follows from the demand is then empty."""

    def measure(self, interval: Interval, step: int) -> Demand:
        return _NO_TRAFFIC

    def true(self, intervals: Sequence[Interval], step: int) -> Demand:
        return _NO_TRAFFIC


def _demand_of(
    entering: float, exiting: float, lane2: float, through: int, mainline: int, seconds: float
) -> Demand:
    if not (total := entering + exiting + lane2):
        return _NO_TRAFFIC
    unit = 3600 / seconds / FLOW_UNIT_VPH
    return entering / total, exiting / total, lane2 / total, total * unit, through * unit, mainline * unit


class GameObserver(Observer):
    """The drivers are built when first asked for, and then take in all the demand that they have missed."""

    def __init__(
        self, record: SectionRecord, plan: Plan, uses_policies: bool, coefficients: Coefficients | None = None
    ) -> None:
        """`coefficients` replaces the plan's costs."""
        section, lanes = record.section, record.section.mainline_lanes
        self._record, self._rules, self._clock = record, plan.rules, plan.clock
        self._is_played, self._uses_policies = uses_policies, uses_policies and section.has_game
        self._model = coefficients or model_on_road(plan.rules, section.length_m, max(lanes, 2))
        meter = DemandMeter if section.has_game else _NoDemand
        self._meter = meter(plan.known_demand, lanes, plan.clock.interval_s)
        # Until the mainline's first vehicles reach the gore, the loops see only the on-ramp's.
        approach_s = sum(part.length_m / part.speed for part in section.approach)
        self._road_filled_s = plan.clock.begin_s + approach_s
        self._drivers: Drivers | None = None
        self._pi: dict[str, float] = {}
        # One entry an interval.
        self._policies: list[tuple[float, float, float]] = []  # mean π of all drivers, of CAVs and of HDVs
        self._measured: list[Demand] = []
        self._sensed: list[Demand | None] = []  # the true demand as it then seemed; None if nobody sensed it
        self._estimated: list[Array] = []

    def drivers(self) -> Drivers:
        if self._drivers is None:
            self._drivers = make_drivers(self._rules, self._record.number, self._model)
            self._sense(self._drivers)
        return self._drivers

    def meet(self, vehicle: str, driver: int) -> None:
        if self._uses_policies:
            self._pi[vehicle] = self.drivers().policies.pi.item(driver)

    def open_interval(self) -> None:
        self._policies.append(self.drivers().policies.means() if self._uses_policies else _NO_POLICIES)

    def close_interval(self, now: float) -> None:
        intervals, step = self._record.intervals, len(self._measured)
        measured, true = self._meter.measure(intervals[step], step), self._meter.true(intervals, step)
        self._measured.append(measured)
        is_sensed = now > self._road_filled_s and not math.isnan(measured[0] + true[0])
        self._sensed.append(true if is_sensed else None)
        if self._drivers:
            self._sense(self._drivers)

    def _sense(self, drivers: Drivers) -> None:
        rows = self._model.rows
        for step in range(len(self._estimated), len(self._measured)):
            if true := self._sensed[step]:
                drivers.beliefs.update(np.array(self._measured[step][:rows]), np.array(true[:rows]))
            self._estimated.append(drivers.beliefs.mean())

    def counts(self) -> Counter[str]:
        return Counter(clipped_updates=self._drivers.policies.clipped_updates if self._drivers else 0)

    def step_columns(self) -> dict[str, Array]:
        drivers, true = self.drivers(), self._true
        model, policies = drivers.coefficients, self._by_step(self._policies, 3)
        columns = {
            "mean_pi": policies[0],
            **theory_columns(drivers, true),
            "abm": simulate(make_drivers(self._rules, self._record.number, model), true).mean_pi,
            "mean_pi_cav": policies[1],
            "mean_pi_hdv": policies[2],
            "social_cost": costs_at(true, model).social(self._record.stay_shares()),
            **share_columns("n", true),
            **share_columns("estimated", self._by_step(self._estimated, model.rows)),
            **share_columns("measured", self._by_step(self._measured, model.rows)),
        }
        return (
            columns
            if self._record.section.has_game
            else {name: one * np.nan for name, one in columns.items()}
        )

    def vehicle_columns(self, vehicles: Collection[str]) -> dict[str, Array]:
        return {"pi": np.array([self._pi.get(vehicle, math.nan) for vehicle in vehicles], dtype=float)}

    def figures(self, steps: pd.DataFrame, pooled: Sequence[Observer]) -> Summary:
        games = [one for one in pooled if isinstance(one, GameObserver)]
        passages = (one for game in games for one in game._record.passages.values())
        obeyed = [one.command == one.realised for one in passages if one.realised]
        imposed = any(game.drivers().policies.imposed for game in games)
        # Policies that few obey drift far, and the road does not follow.
        set_by_learning = not imposed and sum(obeyed) > LOW_COMPLIANCE * len(obeyed)
        phases = describe_phases(self._clock, steps, set_by_learning)
        figures = cast(Summary, {**phase_figures(phases), "phases": phases})
        if not any(game._record.section.has_game for game in games):
            empty = (name for name, value in figures.items() if value is None)
            figures["gaps"] = dict.fromkeys(empty, why_no_game(self._record.section))
        return figures

    def warnings(self, others: list[str]) -> list[str]:
        if not self._record.section.has_game:
            text = f"{why_no_game(self._record.section)} Nobody stays or bypasses, and its figures are empty."
            return [text] * self._is_played + others
        name, true = self._record.section.name, self._true[:, self._clock.warmup_steps :]
        found = [*range_warnings(self.drivers().coefficients, true, f"The section '{name}'"), *others]
        if (worst := self._misreading(true)) > _MISREAD_SHARE:
            found.append(
                f"At {name}, the loops' demand is off the true one by {worst:.2f} in a share, so the "
                "drivers aim at another equilibrium. Ramp-to-ramp traffic does that, and so do queues."
            )
        return found

    def _misreading(self, true: Array) -> float:
        """The largest mean error of the loops in a share of demand, where there are enough vehicles to tell."""
        first = self._clock.warmup_steps
        intervals = self._record.intervals[first:]
        vehicles = sum(one.counts.lanes_1_2 + one.counts.on_ramp - one.through for one in intervals)
        if vehicles < _ENOUGH_VEHICLES:
            return 0.0
        errors = (self._by_step(self._measured, 3)[:, first:] - true[:3]).T
        errors = errors[np.isfinite(errors).all(axis=1)]
        return float(np.abs(errors.mean(axis=0)).max()) if len(errors) else 0.0

    @cached_property
    def _true(self) -> Array:
        """In hindsight, as a vehicle whose route changed after the gore has been counted anew."""
        intervals = self._record.intervals
        true = [self._meter.true(intervals, step) for step in range(len(intervals))]
        return self._by_step(true, self._model.rows)

    def _by_step(self, values: Sequence[Demand | Array], rows: int) -> Array:
        """The first `rows` of each entry, as a column for each interval that the record has kept."""
        kept = values[: len(self._record.intervals)]
        return np.array([one[:rows] for one in kept], dtype=float).reshape(-1, rows).T
