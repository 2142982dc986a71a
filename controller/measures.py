"""Every measure of a run, declared once. Runs, studies, tables and pages loop over these.

A folder from an earlier release lacks the newer measures, so a reader takes one that is absent as missing.
"""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from math import inf
from typing import Literal, get_args

from sumo_net.support.units import reworded, shown

HARD_BRAKING_MS2 = 4.0
CONFLICT_TTC_S = 3.0  # as in SUMO's own safety device; its default drivers hardly ever get below 2 s
CUT_IN_S = 3.0  # a conflict that starts this soon after a lane change is put down to it
JAM_SPEED_RATIO = 0.5  # of the limit: slower traffic is jammed, or in a queue

EMISSIONS_CAVEAT = (
    "Emissions and fuel are SUMO's estimates from speed and acceleration, for its emission classes and not your "
    "fleet. They leave out cold starts and the wait to get onto the road. Use them to compare, not as an inventory."
)
CONFLICTS_CAVEAT = (
    f"A conflict is two simulated vehicles within {CONFLICT_TTC_S:g} s of a collision. SUMO's drivers make no "
    "mistakes, and the count depends on them and on the step. It shows which case is rougher, and predicts "
    "no number of crashes."
)

Limits = tuple[float, float]  # the least and the most that a figure can be
ANY, NOT_NEGATIVE, SHARE, CHANGE_PCT = (-inf, inf), (0.0, inf), (0.0, 1.0), (-100.0, inf)

# "choices" are who stayed and who obeyed, "model" is the game's theory, and "effects" are what else control changes.
Topic = Literal["choices", "model", "delay", "trips", "queues", "traffic", "effects", "faults"]
TOPICS: tuple[Topic, ...] = get_args(Topic)


@dataclass(frozen=True)
class Measure:
    """A field of a run's summary. Its `topic` picks the tables that show it; with none, it is only stored."""

    name: str
    label: str
    unit: str = ""
    _: KW_ONLY
    spec: str = ".1f"  # the format of its numbers; a single run's counts are shown whole
    topic: Topic | None = "effects"
    short: str = ""  # the label where room is tight, or a heading says the rest
    headline: bool = False  # a sweep draws it, and has it in its first table
    limits: Limits = NOT_NEGATIVE
    needs: str = ""  # the scenario key without which a run lacks it
    scope: Literal["run", "section", "both"] = "run"
    # A sweep takes the mean of every measure. This is what the studies that set control against no control do:
    # "total" has a league add it up, warm-up included, and None has them all leave it out.
    pooled: Literal["mean", "total"] | None = "mean"
    spec_of_one_run: str = ""  # where a single run deserves fewer digits than a mean
    why_missing: str = ""  # the reason that a run gives where it has no value
    warning: str = ""  # what a run says when this count is above 0
    caveat: str = ""  # what it cannot show; a page that has the figure has this too
    at_least_if: str = ""  # the measure that is true where this one is only a lower bound
    factor: float = 1.0  # from a stored value to this unit

    def shown(self) -> "Measure":
        """In the units that people read. Its formats convert, and a drawing multiplies by its `factor`."""
        if self.factor != 1:
            return self
        unit = shown(self.unit or self.label)
        return replace(
            self,
            label=reworded(self.label) if self.unit or unit.factor == 1 else unit.name,
            unit=self.unit and unit.name,
            spec=unit.spec(self.spec),
            spec_of_one_run=unit.spec(self.spec_of_one_run),
            factor=unit.factor,
        )

    def heading(self, short: bool = False) -> str:
        """Such as 'Speed in the weave, km/h', or 'Speed, km/h'."""
        return ", ".join(filter(None, [self.brief if short else self.label, self.unit]))

    @property
    def brief(self) -> str:
        return self.short or self.label

    @property
    def in_a_sentence(self) -> str:
        """Such as 'hard braking', but 'CO2' and 'NOx'."""
        return self.brief if self.brief[:2].isupper() else self.brief[0].lower() + self.brief[1:]


_delay = partial(Measure, unit="s", spec=".2f", spec_of_one_run=".1f", topic="delay")
_by_device = partial(Measure, needs="sumo.devices")
_emitted = partial(_by_device, unit="kg", caveat=EMISSIONS_CAVEAT)
_conflicts = partial(_by_device, caveat=CONFLICTS_CAVEAT)
_of_trips = partial(Measure, topic="trips")
_queue = partial(Measure, spec=",.0f", topic="queues", scope="both")
_happened = partial(_queue, spec=".0%", limits=SHARE)
_fault = partial(Measure, topic="faults", pooled="total")
_warned = partial(Measure, topic=None, pooled=None)
_in_weave = partial(Measure, topic="traffic", scope="both")
_share = partial(Measure, spec=".3f", limits=SHARE, scope="both")
_of_model = partial(_share, topic="model", pooled=None)
_stored_share = partial(_share, topic=None, pooled=None)
_recovery = partial(
    _of_model,
    spec=".0f",
    limits=NOT_NEGATIVE,
    why_missing="No ten steps after the change came within 0.02 of the equilibrium on average.",
)
_NO_DEMAND = "No vehicle entered, exited or came in lane 2 in the last steps, so the game has no demand."
_NO_THROUGH = "No such lane-1 through vehicle reached the gore in the last steps."
_NOT_BOTH = "It needs both demand and through vehicles in the last steps."

# This is also the order of the columns of arms.csv, so a new measure may go anywhere but the others stay in order.
_DECLARED = (
    _delay("delay_s", "Delay", short="All vehicles", headline=True, scope="both"),
    _delay("delay_mainline_s", "Delay, mainline", short="Mainline"),
    _delay("delay_through_s", "Delay, lane-1 through", short="Lane-1 through"),
    _delay("delay_enter_s", "Delay, entering", short="Entering"),
    _delay("delay_ramp_to_mainline_s", "Delay, entering the mainline", short="Entering the mainline"),
    _delay("delay_ramp_to_ramp_s", "Delay, ramp to ramp", short="Ramp to ramp"),
    _delay("delay_exit_s", "Delay, exiting", short="Exiting"),
    _delay("delay_lane2_s", "Delay, other through", short="Other through"),
    _delay("delay_cav_s", "Delay, lane-1 through CAVs", short="Lane-1 through CAVs"),
    _delay("delay_hdv_s", "Delay, lane-1 through HDVs", short="Lane-1 through HDVs"),
    _by_device("local_delay_s", "Delay within a section", "s", spec=".2f", topic=None, scope="section"),
    _of_trips("vehicle_hours", "Vehicle-hours", spec=",.1f"),
    _of_trips("vehicle_km", "Vehicle-km", spec=",.0f"),
    _of_trips(
        "travel_time_p95_s", "Travel time of a trip, 95th percentile", "s", short="95th percentile trip"
    ),
    Measure("unfinished", "Unfinished trips", spec=".0f", topic=None),
    _queue("queue_m", "Longest queue", "m", short="Queue", at_least_if="queue_beyond_road"),
    _queue("queue_minutes", "Time with a queue", "min", spec=".1f"),
    _happened("queue_beyond_road", "Queue reached the road's start, so may be longer"),
    _queue(
        "ramp_queue_m", "Longest queue on the on-ramp", "m", short="Ramp queue", at_least_if="ramp_spillback"
    ),
    _happened("ramp_spillback", "On-ramp spilled back"),
    Measure("throughput_vph", "Throughput", "veh/h", spec=".0f", topic="traffic"),
    _by_device("lane_changes", "Lane changes", spec=".0f"),
    _by_device(
        "hard_braking", f"Vehicles braking over {HARD_BRAKING_MS2:g} m/s²", spec=".0f", short="Hard braking"
    ),
    Measure("emergency_braking", "Emergency braking", topic=None),
    _conflicts("conflicts", "Conflicts (near misses)"),
    _conflicts("rear_end_conflicts", "Rear-end conflicts"),
    _conflicts("lane_change_conflicts", "Lane-change conflicts"),
    _emitted("co2_kg", "CO2"),
    _emitted("nox_kg", "NOx", spec=".3f"),
    _emitted(
        "fuel_kg",
        "Fuel",
        why_missing="With emissions.volumetric-fuel, SUMO gives fuel by volume. Turn that option off to get its mass.",
    ),
    _fault("stopped_weaving_vehicles", "Weaving vehicles that stopped in the weave", pooled="mean"),
    _fault("collisions", "Collisions", warning="SUMO reported {} collision(s)."),
    _fault(
        "teleports",
        "Teleports (stuck vehicles moved on)",
        short="Teleports",
        warning="SUMO teleported {} vehicle(s), which cuts their delay short.",
    ),
    _fault("never_inserted", "Vehicles that never got onto the road", pooled="mean"),
    _fault(
        "missed_exits", "Missed exits", warning="{} vehicle(s) got stuck in a lane that left their route."
    ),
    Measure("vehicles", "Vehicles", spec=".0f", topic=None),
    _share(
        "stay_share",
        "Stay share, last steps",
        topic="choices",
        short="Stay share",
        headline=True,
        why_missing=_NO_THROUGH,
    ),
    _of_model(
        "equilibrium",
        "Sorted equilibrium",
        short="Equilibrium",
        headline=True,
        pooled="mean",
        why_missing=_NO_DEMAND,
    ),
    _share(
        "compliance",
        "Stay or bypass commands carried out",
        spec=".1%",
        topic="choices",
        short="Compliance",
        why_missing="No vehicle that was told to stay or bypass reached the gore.",
    ),
    Measure("commands", "Commands", spec=".0f", topic=None, scope="both"),
    Measure("through_without_driver", "Through vehicles with no choice", spec=".0f", topic=None),
    _in_weave("speed_kmh", "Speed in the weave", "km/h", short="Speed", headline=True),
    _in_weave("density_veh_km_lane", "Density in the weave", "veh/km/lane", short="Density"),
    _in_weave("density_pc_km_lane", "Density", "passenger cars per km and lane", topic=None),
    _in_weave("travel_time_s", "Travel time from gore to gore", "s"),
    _in_weave("peak_flow_vph", "Flow in the busiest five minutes", "veh/h", spec=",.0f", topic=None),
    _share("breakdown", "Breakdown", spec=".0%", topic=None),
    _share("over_capacity", "Over capacity", spec=".0%", topic=None),
    _of_model("before_stay_share", "Stay share before the change"),
    _of_model("before_equilibrium", "Sorted equilibrium before"),
    _recovery("recovery_steps", "Steps to recover", headline=True),
    _recovery("abm_recovery_steps", "Steps to recover on the ABM", topic=None),
    _of_model(
        "social_cost", "Model's social cost", headline=True, limits=NOT_NEGATIVE, why_missing=_NOT_BOTH
    ),
    _of_model("xi", "ξ", why_missing=_NO_DEMAND),
    _of_model("gamma", "Γ", why_missing=_NO_DEMAND),
    _of_model("abm", "ABM"),
    _stored_share("mean_field", "Mean-field equilibrium", why_missing=_NO_DEMAND),
    _stored_share("stay_share_cav", "Stay share of CAVs", why_missing=_NO_THROUGH),
    _stored_share("stay_share_hdv", "Stay share of HDVs", why_missing=_NO_THROUGH),
    _stored_share("mean_pi", "Mean policy"),
    _stored_share("mean_pi_cav", "Mean policy of CAVs", why_missing="The fleet has no CAVs."),
    _stored_share("mean_pi_hdv", "Mean policy of HDVs", why_missing="The fleet has no HDVs."),
    _stored_share("tracking_rmse", "Error of a step's share", why_missing=_NOT_BOTH),
    _stored_share("delay_gini", "Gini coefficient of delay"),
    _stored_share("cost_gini", "Gini coefficient of expected cost", scope="run"),
    _warned(
        "clipped_updates",
        "Clipped policy updates",
        warning="{} policy updates were clipped, as η·|Δ| was over 1. Lower fleet.eta.",
    ),
    _warned(
        "meter_overruns",
        "Vehicles that ran the meter's red light",
        warning="{} vehicle(s) ran the meter's red light, as they came too fast to stop on the on-ramp.",
    ),
    _warned(
        "commands_ignored",
        "Ignored commands",
        warning="{} command(s) were ignored, as they could not apply to that vehicle at that place.",
    ),
)
MEASURES = {one.name: one for one in _DECLARED}
POOLED = tuple(one.name for one in _DECLARED if one.pooled and one.scope != "section")
POOLED_BY_SECTION = tuple(one.name for one in _DECLARED if one.pooled and one.scope != "run")
TOTALLED = tuple(one.name for one in _DECLARED if one.pooled == "total")
# Beside delay, the topics that a run, a sweep and a comparison all show.
ON_THE_ROAD: tuple[Topic, ...] = ("trips", "queues", "traffic", "choices", "effects", "faults")
# Every vehicle that comes to a weave is in exactly one of these.
DELAYS_BY_MOVEMENT = ("delay_mainline_s", "delay_ramp_to_mainline_s", "delay_exit_s", "delay_ramp_to_ramp_s")


def measures_of(*topics: Topic) -> list[Measure]:
    """Topic by topic, in the order given."""
    return [one for topic in topics for one in _DECLARED if one.topic == topic]


def caveats_of(shown: Iterable[Measure]) -> list[str]:
    """To stand under a table of these measures, each text once."""
    return list(dict.fromkeys(one.caveat for one in shown if one.caveat))


def limits_of(name: str) -> Limits:
    """Also of a measure's twin for the phase before. A figure that is not declared is a count, a time or the like."""
    measure = MEASURES.get(name.removeprefix("before_"))
    return measure.limits if measure else NOT_NEGATIVE
