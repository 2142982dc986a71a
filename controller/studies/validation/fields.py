"""What validation.json holds. A figure that does not exist is NaN here, and null in the file."""

from typing import Literal, NotRequired, TypedDict

Verdict = Literal["yes", "no", "undecided", "not answered"]


class ErrorFigures(TypedDict):
    """How far a predicted stay share misses the measured one, over demand mixes."""

    mixes: int
    mean_error: float
    mean_error_low: float
    mean_error_high: float
    worst_error: float
    worst_mix: list[float]
    bias: float  # predicted less measured
    noise: float  # the mean miss that an exact model would still show
    over_capacity: int  # how many of the mixes were
    mean_error_within_capacity: float
    worst_error_within_capacity: float


class ExcessFigures(TypedDict):
    """How much more delay there is at Γ than at the best share, over demand mixes."""

    mixes: int
    mean_excess_pct: float
    mean_excess_pct_low: float
    mean_excess_pct_high: float
    worst_excess_pct: float
    worst_mix: list[float]
    within_tolerance: int
    gamma_bias: float  # Γ less the best share
    gamma_in_interval: int | None
    extrapolated: int


class Offset(TypedDict):
    """The part of the predicted reaction that human drivers made: 1 is the plateau, and 0 is none."""

    offset: float
    offset_low: float
    offset_high: float


class Offsets(TypedDict):
    """By what the automated vehicles were told to do."""

    stay: Offset
    bypass: Offset


class SharesAnswer(ErrorFigures):
    verdict: Verdict


class OptimumAnswer(ExcessFigures):
    verdict: Verdict


class NoAnswer(TypedDict):
    verdict: Verdict


class PlateauAnswer(Offsets):
    verdict: Verdict
    mix: list[float]


class RoadFields(TypedDict, total=False):
    """The road and load, as coefficient files record them."""

    network: str
    weave_length_m: float
    approach_length_m: float
    mainline_lanes: int
    speed_kmh: float
    lane_change_model: str
    through_vph: float
    other_vph: float


class BenchFields(TypedDict):
    """Where a study's runs were made."""

    road: RoadFields
    sections: list[str]
    seed: int
    run_s: float


class ValidationSummary(BenchFields):
    format: int
    scenario: str
    seeds: int
    runs: int
    coefficients: dict[str, float]
    shares: SharesAnswer
    optimum: OptimumAnswer | NoAnswer
    plateau: PlateauAnswer
    limits: list[str]
    warnings: list[str]


class RunObservations(TypedDict):
    """What the batch task keeps of one run. Each row becomes a row of observations.csv or delays.csv."""

    rows: list[dict[str, float | str]]
    collisions: int | None
    teleports: int | None
    never_inserted: int | None
    compliance: float | None
    over_capacity: NotRequired[bool]  # release 0.1.0 did not store it
