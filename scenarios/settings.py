"""Every key of a scenario, with its default and its limits."""

import re
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from scenarios.counts.options import CountOptions

FORMAT = 1
MAX_STEPS = 100_000
MAX_DRIVER_STEPS = 2_000_000_000

T = TypeVar("T")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _not_all_zero(shares: list[float]) -> list[float]:
    if sum(shares) <= 0:
        raise ValueError("at least one share must be above 0")
    return shares


def _only_a_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,99}", name):
        raise ValueError("give a strategy's name. A scenario never names code; use --strategy FILE.py:Class")
    return name


Word = Annotated[T, BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)]
OneOrMore = Annotated[list[T], BeforeValidator(_listed)]
Share = Annotated[float, Field(ge=0, le=1)]
Weight = Annotated[float, Field(ge=0, le=1e6)]
Shares = Annotated[list[Weight], Field(min_length=3, max_length=3), AfterValidator(_not_all_zero)]
Flow = Annotated[float, Field(ge=0, le=20_000)]
Angle = Annotated[float, Field(ge=0, le=90)]
Rate = Annotated[float, Field(gt=0, le=10)]
Step = Annotated[int, Field(ge=0, le=MAX_STEPS)]
Coefficient = Annotated[float, Field(ge=0, le=1e6)]

Plain = bool | int | float | str


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, validate_default=True
    )

    @model_validator(mode="before")
    @classmethod
    def _ignore_letter_case(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        lowered = {str(key).lower(): value for key, value in data.items()}
        if len(lowered) < len(data):
            raise ValueError("two keys differ only in letter case; remove one")
        return lowered


class Road(Settings):
    weave_length_m: float = Field(default=300, ge=50, le=2500)
    approach_length_m: float = Field(default=600, ge=50, le=5000)
    mainline_lanes: int = Field(default=2, ge=2, le=6)
    speed_kmh: float = Field(default=100, ge=30, le=160)
    weaves: int = Field(default=1, ge=1, le=50)
    net: str | None = None
    sumocfg: str | None = None
    sections: OneOrMore[Annotated[str, BeforeValidator(str)]] = []

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.net and self.sumocfg:
            raise ValueError("give net or sumocfg, not both")
        return self

    @property
    def built_in(self) -> bool:
        return not (self.net or self.sumocfg)


class Change(Settings):
    """From `step` on, move to the given values: at once, or linearly over `ramp_steps`."""

    step: Step
    ramp_steps: Step = 0
    through_vph: Flow | None = None
    other_vph: Flow | None = None
    shares: Shares | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.through_vph is None and self.other_vph is None and self.shares is None:
            raise ValueError("give shares, through_vph or other_vph")
        return self


class Wave(Settings):
    """A sine wave added to one quantity. When it is a share, the other two make room in proportion."""

    target: Word[Literal["n_enter", "n_exit", "n_2", "through_vph", "other_vph"]] = "n_2"
    amplitude: Flow
    period_steps: float = Field(ge=2, le=MAX_STEPS)
    start_step: Step = 0


class Counts(CountOptions):
    files: OneOrMore[str] = Field(min_length=1)
    mainline: OneOrMore[str] = Field(min_length=1)
    on_ramp: OneOrMore[str] = Field(min_length=1)
    off_ramp: OneOrMore[str] = Field(min_length=1)


class Demand(Settings):
    through_vph: Flow = 900
    other_vph: Flow = 1800
    shares: Shares = [1, 1, 1]
    outer_lane_vph: Flow | None = None
    changes: list[Change] = Field(default=[], max_length=10_000)
    waves: list[Wave] = Field(default=[], max_length=100)
    counts: Counts | None = None

    @model_validator(mode="after")
    def _counts_stand_alone(self) -> Self:
        if self.counts and (self.changes or self.waves):
            raise ValueError("counts give the whole demand; remove changes and waves")
        return self


class Fleet(Settings):
    size: int = Field(default=1000, ge=1, le=1_000_000)
    penetration: Share = 0.9
    theta_deg: Angle | Annotated[list[Angle], Field(min_length=1, max_length=1000)] = 90
    theta_shares: Annotated[list[Weight], AfterValidator(_not_all_zero)] | None = None
    eta: Rate = 0.08
    eta_cav: Rate | None = None
    eta_spread: float = Field(default=0, ge=0, le=3)
    adaptive: bool = False
    initial_pi: Share = 0.5
    pi_floor: float = Field(default=0.001, ge=0, lt=0.5)

    @model_validator(mode="after")
    def _one_share_an_angle(self) -> Self:
        if self.theta_shares is not None and len(self.theta_shares) != len(self.angles_deg):
            raise ValueError("theta_shares needs one entry for each angle in theta_deg")
        return self

    @property
    def angles_deg(self) -> list[float]:
        return _listed(self.theta_deg)


class Sensing(Settings):
    sigma: float = Field(default=0.05, ge=0, le=1)
    estimator: Word[Literal["perfect", "memoryless", "shared"]] = "shared"
    forgetting: float = Field(default=0.9, gt=0, le=1)


class Control(Settings):
    strategy: Annotated[Word[str], AfterValidator(_only_a_name)] = "game"
    parameters: dict[str, Plain | list[Plain]] = Field(default={}, max_length=1000)
    interval_s: float = Field(default=30, ge=1, le=3600)
    commands: Word[Literal["all", "cav", "off"]] = "all"
    only: OneOrMore[Annotated[str, BeforeValidator(str)]] = []
    draw: Word[Literal["gaps", "speed", "independent"]] = "gaps"
    manner: Word[Literal["gentle", "firm"]] = "gentle"
    stay_share: Share | dict[str, Annotated[list[Share], Field(min_length=1)]] | None = None
    feedback: Word[Literal["model", "measured"]] = "model"
    exploration: float = Field(default=0.3, gt=0, le=1)
    seconds_per_cost: float = Field(default=20, ge=0.1, le=1000)


class FittedOn(Settings):
    """The road and load that coefficients were fitted on, as far as they are known."""

    network: str | None = None
    weave_length_m: float | None = Field(default=None, gt=0)
    approach_length_m: float | None = Field(default=None, gt=0)
    mainline_lanes: int | None = None
    speed_kmh: float | None = Field(default=None, gt=0)
    lane_change_model: str | None = None
    through_vph: Flow | None = None
    other_vph: Flow | None = None


class Costs(Settings):
    """The defaults are the published values."""

    alpha: Coefficient = 1.255
    beta: Coefficient = 1.138
    gamma: Coefficient = 2.384
    delta: Coefficient = 3.094
    omega: Coefficient = 1
    rho: Coefficient = 1
    c1t: Coefficient = 1
    c1m: Coefficient = 1
    c2t: Coefficient = 1
    c2m: Coefficient = 1
    fitted_on: FittedOn | None = None
    warning: str | None = Field(default=None, max_length=2000)

    @model_validator(mode="after")
    def _crowding_costs_something(self) -> Self:
        least_merging = min(self.c1m, self.c1m * self.omega + self.c2m * self.delta, self.c2m * self.rho)
        if self.c1t * self.alpha + self.c2t * self.gamma + least_merging < 1e-12:
            raise ValueError("costs must rise with crowding, or no equilibrium exists; raise alpha or gamma")
        return self

    def values(self) -> dict[str, float]:
        return self.model_dump(exclude={"fitted_on", "warning"})


class Sumo(Settings):
    step_s: float = Field(default=1.0, ge=0.01, le=5)
    lane_change_model: Literal["LC2013", "SL2015"] = "LC2013"
    devices: bool = False
    args: list[Annotated[str, BeforeValidator(str)]] = []


class Scenario(Settings):
    format: Literal[1] = 1
    name: str = Field(default="scenario", max_length=200)
    description: str = Field(default="", max_length=2000)
    seed: int = Field(default=1, ge=0, lt=2**31)
    steps: int = Field(default=400, ge=1, le=MAX_STEPS)
    warmup_steps: Step = 0
    road: Road = Road()
    demand: Demand = Demand()
    fleet: Fleet = Fleet()
    sensing: Sensing = Sensing()
    control: Control = Control()
    costs: Costs = Costs()
    sumo: Sumo = Sumo()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.steps * self.fleet.size > MAX_DRIVER_STEPS:
            raise ValueError(f"steps × fleet.size is over the limit of {MAX_DRIVER_STEPS:.0e}; lower one")
        # Counts and a sumocfg bring their own length, and the check is made again once that is known.
        length_known = "steps" in self.model_fields_set or not (self.road.sumocfg or self.demand.counts)
        if length_known and self.warmup_steps >= self.steps:
            raise ValueError(
                f"warmup_steps ({self.warmup_steps}) must be below steps ({self.steps}), or nothing is measured"
            )
        ticks = self.control.interval_s / self.sumo.step_s
        if abs(ticks - round(ticks)) > 1e-6:
            raise ValueError("control.interval_s must be a whole multiple of sumo.step_s")
        if self.road.sumocfg and self.demand.counts:
            raise ValueError("road.sumocfg brings its own traffic; use road.net with demand.counts")
        return self
