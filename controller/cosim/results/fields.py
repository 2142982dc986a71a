"""The fields of a run's summary, as types. docs/outputs.md explains each, and a test keeps the two in step.

A figure that does not exist is None. Folders from earlier releases lack the newer fields. A measure that
is only read through controller/measures.py, as those of the devices are, needs no line here.
"""

from collections.abc import Mapping
from typing import Any, TypedDict

from controller.measures import TOTALLED
from sumo_net.shapes import Shape


class ShareFigures(TypedDict, total=False):
    """Means over the last steps of a phase of demand."""

    stay_share: float | None
    stay_share_ci: list[float] | None
    mean_pi: float | None
    mean_pi_cav: float | None
    mean_pi_hdv: float | None
    xi: float | None
    gamma: float | None
    equilibrium: float | None
    mean_field: float | None
    abm: float | None
    social_cost: float | None
    tracking_rmse: float | None
    through_vehicles: int
    recovery_steps: int | None
    abm_recovery_steps: int | None


class Phase(ShareFigures, total=False):
    start_step: int
    end_step: int
    tail_start_step: int


class PhaseFigures(ShareFigures, total=False):
    """The last phase's figures, and those of the one before it."""

    before_stay_share: float | None
    before_stay_share_ci: list[float] | None
    before_mean_pi: float | None
    before_mean_pi_cav: float | None
    before_mean_pi_hdv: float | None
    before_xi: float | None
    before_gamma: float | None
    before_equilibrium: float | None
    before_mean_field: float | None
    before_abm: float | None
    before_social_cost: float | None


class VehicleFigures(TypedDict, total=False):
    stay_share_cav: float | None
    stay_share_hdv: float | None
    delay_mainline_s: float | None
    delay_ramp_to_mainline_s: float | None
    delay_ramp_to_ramp_s: float | None
    delay_through_s: float | None
    delay_enter_s: float | None
    delay_exit_s: float | None
    delay_lane2_s: float | None
    delay_cav_s: float | None
    delay_hdv_s: float | None
    delay_stay_s: float | None
    delay_bypass_s: float | None
    delay_gini: float | None
    commands: int
    compliance: float | None
    exempt_vehicles: int
    through_without_driver: int
    stopped_weaving_vehicles: int


class Volumes(TypedDict):
    """Veh/h past the merge gore, as an engineer would count them."""

    mainline_vph: float
    on_ramp_vph: float
    off_ramp_vph: float
    ramp_to_ramp_vph: float
    truck_share: float


class ManualFigures(TypedDict):
    """What the Highway Capacity Manual expects of the same road and volumes."""

    capacity_vph: float
    speed_kmh: float
    density_pc_km_lane: float
    los: str


class QueueFigures(TypedDict, total=False):
    queue_m: float | None
    queue_minutes: float | None
    queue_beyond_road: bool | None
    ramp_queue_m: float | None
    ramp_spillback: bool | None


class TrafficFigures(QueueFigures, total=False):
    """From gore to gore."""

    speed_kmh: float | None
    density_veh_km_lane: float | None
    density_pc_km_lane: float | None
    los: str | None
    travel_time_s: float | None
    peak_flow_vph: float | None
    breakdown: bool
    jammed_s: float
    blocked_s: float
    over_capacity: bool
    volumes: Volumes | None
    hcm: ManualFigures | None


class CommandFigures(TypedDict, total=False):
    commands_lost: int
    commands_ignored: int
    holds: int
    holds_cut_short: int
    changes_asked: int
    changes_refused: int
    meter_overruns: int
    missed_exits: int
    clipped_updates: int


class RoadFigures(TypedDict, total=False):
    """Over the whole network, from SUMO's own output."""

    delay_s: float | None
    vehicles: int | None
    vehicle_hours: float | None
    vehicle_km: float | None
    travel_time_p95_s: float | None
    unfinished: int | None
    throughput_vph: float | None
    teleports: int | None
    collisions: int | None
    emergency_braking: int
    never_inserted: int | None
    dropped: int
    removed: int


class SectionSummary(PhaseFigures, VehicleFigures, TrafficFigures, total=False):
    section: str
    edges: list[str]
    upstream: str
    on_ramp: str
    off_ramp: str
    mainline_lanes: int
    shape: Shape
    length_m: float
    approach_m: float
    speed_limit_kmh: float
    vehicles: int
    delay_s: float | None
    local_delay_s: float


class Summary(PhaseFigures, VehicleFigures, TrafficFigures, CommandFigures, RoadFigures, total=False):
    """summary.json. The agent-based model has no road, and so none of the road's figures."""

    format: int
    scenario: str
    engine: str
    seed: int
    strategy: str
    complete: bool
    error: str
    steps: int
    clock_start_s: float
    cost_gini: float | None
    worst_section: str
    warmup_faults: dict[str, int]
    phases: list[Phase]
    sections: list[SectionSummary]
    warnings: list[str]
    gaps: dict[str, str]
    versions: dict[str, str]


class Replay(TypedDict):
    """An entry of replay.json."""

    section: str
    length_m: int
    times_s: list[float]
    lanes: list[list[int]]
    vehicles: list[list[str | int]]


def whole_run_faults(summary: Summary) -> dict[str, int | None]:
    """The counts that studies add up or warn of. These include the warm-up."""
    early = summary.get("warmup_faults", {})
    return {
        name: None if (count := figure(summary, name)) is None else count + early.get(name, 0)
        for name in TOTALLED
    }


def figure(figures: Mapping[str, Any], name: str) -> Any:
    """A field whose name is known only at run time; None where it is missing."""
    return figures.get(name)
