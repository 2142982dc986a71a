"""The keys of a scenario's [vehicles]: who drives, as one set of drivers or several."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from scenarios.keys import Name, Plain, Settings, Share, Word, listed
from scenarios.profiles import is_profile_name, profile_names
from sumo_net.support.errors import suggest

MAX_SETS = 50
FITTED_SITES = ("i94",)  # built-in scenarios whose sets `humans` can name
# They hold only on the site of the fit, so a scenario that borrows its drivers leaves them behind.
CORRECTIONS = ("ramp_to_ramp_share", "queue_growth")

_Attribute = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9]{0,49}$")]
_SetName = Annotated[str, StringConstraints(pattern=r"^[a-z0-9][a-z0-9_-]{0,59}$")]


def _tidy(humans: Any) -> Any:
    if isinstance(humans, list):
        return [_tidy(one) for one in humans]
    return humans.strip().lower() if is_profile_name(humans) else humans


class DriverSet(Settings):
    """Drivers as a fit leaves them: a vType's attributes, with all else that the fit rests on, and its score."""

    type: dict[_Attribute, Plain] = Field(default={}, max_length=100)
    step_s: float | None = Field(default=None, ge=0.01, le=5)
    sumo_args: list[Name] = Field(default=[])
    ramp_to_ramp_share: Share | None = None
    queue_growth: float | None = Field(default=None, ge=0, le=0.5)
    fitted_to: str | None = Field(default=None, max_length=200)
    passed: bool | None = None
    speed_error: float | None = Field(default=None, ge=0)
    geh_share: Share | None = None


class Vehicles(Settings):
    """How the vehicles that we generate are driven."""

    humans: Annotated[
        str | Annotated[list[str], Field(min_length=1, max_length=MAX_SETS)], AfterValidator(_tidy)
    ] = "sumo"
    cavs: Word[Literal["human", "acc", "cacc"]] = "human"
    truck_share: Share = 0
    sets: dict[_SetName, DriverSet] | None = Field(default=None, max_length=10 * MAX_SETS)

    @property
    def first_humans(self) -> str:
        """Those of a single run."""
        return listed(self.humans)[0]

    @property
    def first_set(self) -> DriverSet | None:
        """None where they are a profile or a file of vTypes."""
        return (self.sets or {}).get(self.first_humans)

    @model_validator(mode="after")
    def _names_each_once(self) -> Self:
        known, humans = [*profile_names(), *(self.sets or ())], listed(self.humans)
        for name in humans:
            if is_profile_name(name) and name not in known:
                raise ValueError(
                    f"humans: no profile is named {name[:60]!a}. {suggest(name, [*known, *FITTED_SITES])} "
                    "A file's name needs its extension"
                )
            if humans.count(name) > 1:
                raise ValueError(f"humans names {name[:60]!a} twice; remove one")
        return self
