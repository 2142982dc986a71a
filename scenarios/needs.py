"""What each key of a scenario needs in order to matter. Every key has its line in NEEDS."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from scenarios.keys import listed
from scenarios.observed.keys import gives_demand
from scenarios.settings import Costs, Scenario
from scenarios.site import choose_sections, survey_users
from sumo_net.support.errors import InputError

# What a strategy declares that it does: it tells through vehicles to stay or bypass by their policies; lets those
# policies learn; sets them to a given share; commands single vehicles in other ways; or meters the ramp.
Trait = Literal["vehicles", "policies", "learning", "share", "meter", "anything"]


@dataclass(frozen=True)
class Use:
    """A scenario, and what it is run with."""

    scenario: Scenario
    on_sumo: bool
    strategy: str
    traits: Collection[Trait]
    replaced: Collection[str] = ()  # the keys that a study sets itself
    judged: Collection[str] = ()  # and those that it reads itself, whatever its runs do

    def does(self, trait: Trait) -> bool:
        return trait in self.traits or "anything" in self.traits

    @property
    def commands_vehicles(self) -> bool:
        return self.does("vehicles") or self.does("policies")

    @property
    def cavs(self) -> int:
        return round(self.scenario.fleet.size * self.scenario.fleet.penetration)

    @property
    def draws_drivers(self) -> bool:
        """Whether chance gives each driver a rate or a belief of its own."""
        fleet, sensing = self.scenario.fleet, self.scenario.sensing
        return bool(fleet.eta_spread or (sensing.sigma and sensing.estimator != "perfect"))

    @property
    def has_cruise_control(self) -> bool:
        return self.scenario.vehicles.cavs != "human" and not self.scenario.road.sumocfg

    @property
    def reads_flows(self) -> bool:
        """The paper's costs, which are all that the agent-based model has of a road, read only shares."""
        return self.on_sumo or bool(self.scenario.costs.general)

    @property
    def spreads_volumes(self) -> bool:
        return bool(
            self.scenario.demand.volumes or self.scenario.demand.counts or gives_demand(self.scenario)
        )

    @property
    def has_outer_lanes(self) -> bool:
        road = self.scenario.road
        if not road.net:
            return road.mainline_lanes > 2
        try:
            found = survey_users(Path(road.net), road.approach_length_m)
            return any(one.gore.outer_lanes for one in choose_sections(found, self.scenario, road.net))
        except (InputError, OSError):  # a stored run outlives its network
            return True

    def reaches(self, steps: Iterable[int]) -> bool:
        """Whether the run comes to any of these steps. Counts bring a length of their own."""
        scenario = self.scenario
        is_open = bool(scenario.demand.counts) and "steps" not in scenario.model_fields_set
        return any(is_open or step < scenario.steps for step in steps)


class Need(NamedTuple):
    """`lack` says why a key does nothing where the need is not `met`."""

    lack: str
    met: Callable[[Use, Scenario], object]
    moves_figures: bool = False  # the key then still enters the game's own figures
    run_says_so: bool = False  # in a warning of its own, so that only a study that varies the key must

    def unless(self, other: Callable[[Use], object]) -> "Need":
        return self._replace(met=lambda use, scenario: other(use) or self.met(use, scenario))

    def for_traffic(self) -> "Need":
        """The same need, for a key of the game. That is played on paper in every run, and alone in the model."""
        return self.unless(lambda use: not use.on_sumo)._replace(moves_figures=True)


REPLACED = Need("the study runs with settings of its own", lambda *_: False)

_SUMO = Need("the agent-based model has no road, vehicles or commands", lambda u, _: u.on_sumo)
_OUR_ROAD = Need("your own network gives the road its shape", lambda _, s: s.road.built_in)
_OUR_TRAFFIC = Need("road.sumocfg brings its own traffic", lambda _, s: not s.road.sumocfg)
_FLOWS = Need(
    "the agent-based model with the paper's costs reads only the shares of the traffic",
    lambda u, _: u.reads_flows,
)
_LANES = _FLOWS.unless(lambda u: u.spreads_volumes)
_MOVEMENTS = Need("the demand is given as volumes or counts", lambda u, _: not u.spreads_volumes)
_OUTER_LANES = Need("the road has only two mainline lanes", lambda u, _: u.has_outer_lanes)
_SORTED = Need("arrivals are natural", lambda _, s: s.road.arrivals == "sorted")
_TOO_LATE = "the run ends before the first entry starts"

_CAVS = Need("no vehicle is a CAV", lambda u, _: u.cavs)
_ON = Need('control.commands is "off"', lambda _, s: s.control.commands != "off")
_OBEYING = Need(
    "only CAVs obey, and there are none",
    lambda u, s: s.control.commands == "all" or u.cavs or u.does("meter"),
)
_COMMANDS = (_SUMO, _ON, _OBEYING)
_POLICIES = Need("{strategy} tells nobody here to stay or bypass", lambda u, _: u.does("policies"))
_LEARNING = Need(
    "{strategy} makes no use here of what drivers believe or learn", lambda u, _: u.does("learning")
)
_MEASURED = Need(
    'control.feedback is not "measured"', lambda u, s: s.control.feedback == "measured" or u.does("anything")
)
_HEEDED = (_ON.for_traffic(), _OBEYING.for_traffic())
_LEARNED = (*_HEEDED, _LEARNING.for_traffic())
_BELIEVED = (
    *_LEARNED,
    Need(
        "drivers learn from measured delay",
        lambda u, s: s.control.feedback == "model" or s.fleet.adaptive or u.does("anything"),
    ).for_traffic(),
)
_TOLD_APART = tuple(
    need.unless(lambda u: u.has_cruise_control).for_traffic()
    for need in (
        _ON,
        Need(
            "{strategy} treats CAVs like other vehicles here",
            lambda u, s: u.does("learning") or (s.control.commands == "cav" and u.commands_vehicles),
        ),
    )
)
_HUMANS_LEARN = (
    Need(
        "every driver is a CAV, and learns at fleet.eta_cav",
        lambda u, s: s.fleet.eta_cav is None or u.cavs < s.fleet.size,
    ),
    Need(
        "only CAVs obey, and they learn at fleet.eta_cav",
        lambda u, s: s.fleet.eta_cav is None or s.control.commands != "cav" or u.does("anything"),
    ).for_traffic(),
)
_ALWAYS = ()

NEEDS: dict[str, tuple[Need, ...]] = {
    "format": _ALWAYS,
    "name": _ALWAYS,
    "description": _ALWAYS,
    "seed": (Need("the agent-based model draws nothing here", lambda u, _: u.on_sumo or u.draws_drivers),),
    "steps": _ALWAYS,
    "warmup_steps": _ALWAYS,
    "known_unused": _ALWAYS,
    "observed": _ALWAYS,
    "road.weave_length_m": (_OUR_ROAD, _FLOWS),
    "road.approach_length_m": (_SUMO,),
    "road.mainline_lanes": (_OUR_ROAD, _LANES),
    "road.on_ramp_lanes": (_OUR_ROAD, _SUMO),
    "road.off_ramp_lanes": (_OUR_ROAD, _SUMO),
    "road.lanes_after": (_OUR_ROAD, _SUMO),
    "road.on_ramp_side": (_OUR_ROAD, _SUMO),
    "road.off_ramp_side": (_OUR_ROAD, _SUMO),
    "road.solid_lines": (_OUR_ROAD, _SUMO),
    "road.demand_lanes": (_OUR_TRAFFIC, _SUMO),
    "road.study_length_m": (_OUR_ROAD, _SUMO),
    "road.speed_kmh": (_OUR_ROAD, _SUMO),
    "road.weaves": (_OUR_ROAD, _SUMO),
    "road.ramp_speed_kmh": (_OUR_ROAD, _SUMO),
    "road.off_ramp_speed_kmh": (_OUR_ROAD, _SUMO),
    "road.upstream_length_m": (_OUR_TRAFFIC, _SUMO),
    "road.on_ramp_length_m": (_OUR_TRAFFIC, _SUMO),
    "road.downstream_length_m": (_OUR_TRAFFIC, _SUMO),
    "road.arrivals": (_OUR_TRAFFIC, _LANES.unless(lambda u: not u.scenario.demand.weaving)),
    "road.downstream_speeds": (
        _OUR_TRAFFIC.unless(lambda u: u.scenario.observed),
        _SUMO,
        Need(_TOO_LATE, lambda u, s: u.reaches([one.step for one in s.road.downstream_speeds] or [0])),
    ),
    "road.downstream_speeds_from_m": (
        _OUR_ROAD,
        _SUMO,
        Need("the road has no downstream_speeds", lambda _, s: bool(s.road.downstream_speeds or s.observed)),
    ),
    "road.net": (_LANES,),
    "road.sumocfg": _ALWAYS,
    "road.sections": (_LANES, _SUMO.unless(lambda u: u.scenario.road.net)),
    "demand.through_vph": (_OUR_TRAFFIC, _MOVEMENTS, _FLOWS),
    "demand.other_vph": (_OUR_TRAFFIC, _MOVEMENTS, _FLOWS.unless(lambda u: not u.scenario.demand.other_vph)),
    "demand.shares": (_OUR_TRAFFIC, _MOVEMENTS),
    "demand.outer_lane_vph": (_OUR_TRAFFIC, _MOVEMENTS, _FLOWS, _OUTER_LANES),
    "demand.mainline_vph": (_OUR_TRAFFIC,),
    "demand.on_ramp_vph": (_OUR_TRAFFIC,),
    "demand.off_ramp_vph": (_OUR_TRAFFIC,),
    "demand.ramp_to_ramp_vph": (
        _OUR_TRAFFIC,
        Need(
            "the set of drivers has its own ramp_to_ramp_share",
            lambda _, s: not (one := s.vehicles.first_set) or one.ramp_to_ramp_share is None,
            run_says_so=True,  # a fit writes both
        ),
    ),
    "demand.scale": (_OUR_TRAFFIC, _FLOWS.unless(lambda u: not u.scenario.demand.scale)),
    "demand.weaving": (_OUR_TRAFFIC,),
    "demand.exit_in_lane_1": (_OUR_TRAFFIC, _SORTED, _FLOWS),
    "demand.changes": (
        _OUR_TRAFFIC,
        Need(
            _TOO_LATE, lambda u, s: u.reaches([one.step for one in s.demand.changes] or [0]), run_says_so=True
        ),
    ),
    "demand.waves": (
        _OUR_TRAFFIC,
        _FLOWS.unless(
            lambda u: {one.target for one in u.scenario.demand.waves} - {"through_vph", "other_vph"}
        ),
        Need(_TOO_LATE, lambda u, s: u.reaches([one.start_step for one in s.demand.waves] or [0])),
    ),
    "demand.counts": (_OUR_TRAFFIC,),
    "demand.jams": (
        _OUR_TRAFFIC,
        Need(
            "no set of drivers corrects the demand for a queue",
            lambda _, s: s.observed or any(one.queue_growth for one in (s.vehicles.sets or {}).values()),
        ),
    ),
    "vehicles.humans": (_OUR_TRAFFIC.unless(lambda u: u.scenario.vehicles.first_set), _SUMO),
    "vehicles.sets": (_SUMO,),
    "vehicles.cavs": (
        _OUR_TRAFFIC,
        _SUMO,
        _CAVS._replace(lack="no vehicle is a CAV (cruise control still shortens the default sumo.step_s)"),
    ),
    "vehicles.truck_share": (_OUR_TRAFFIC, _SUMO),
    "fleet.size": (
        Need(
            "all drivers are alike", lambda u, s: s.fleet.penetration or u.draws_drivers or u.does("anything")
        ),
        _OBEYING.unless(lambda u: u.scenario.fleet.penetration).for_traffic(),
        *_TOLD_APART,
    ),
    "fleet.penetration": _TOLD_APART,
    "fleet.theta_deg": (_CAVS, *_LEARNED),
    "fleet.theta_shares": (
        _CAVS,
        Need("fleet.theta_deg has only one angle", lambda _, s: len({*listed(s.fleet.theta_deg)}) > 1),
        *_LEARNED,
    ),
    "fleet.eta": (*_HUMANS_LEARN, *_LEARNED),
    "fleet.eta_cav": (_CAVS, *_LEARNED),
    "fleet.eta_spread": _LEARNED,
    "fleet.adaptive": _LEARNED,
    "fleet.initial_pi": _LEARNED,
    "fleet.pi_floor": _LEARNED,
    "sensing.sigma": (
        Need('sensing.estimator is "perfect"', lambda _, s: s.sensing.estimator != "perfect"),
        *_BELIEVED,
    ),
    "sensing.estimator": _BELIEVED,
    "sensing.forgetting": (
        Need('sensing.estimator is not "shared"', lambda _, s: s.sensing.estimator == "shared"),
        *_BELIEVED,
    ),
    "control.strategy": (
        _SUMO,
        _ON._replace(lack='nobody obeys it while control.commands is "off"').for_traffic(),
        _OBEYING._replace(run_says_so=True).for_traffic(),
    ),
    "control.parameters": _COMMANDS,
    "control.interval_s": _ALWAYS,
    "control.commands": (
        _SUMO,
        Need(
            "{strategy} only meters the ramp, and every vehicle obeys a meter",
            lambda u, s: s.control.commands == "off" or u.commands_vehicles,
        ),
    ),
    "control.only": _COMMANDS,
    "control.draw": (*_COMMANDS, _POLICIES),
    "control.manner": (
        *_COMMANDS,
        _POLICIES,
        Need("lane changes are always firm where only CAVs obey", lambda _, s: s.control.commands == "all"),
    ),
    "control.stay_share": (_SUMO, Need("{strategy} takes no share", lambda u, _: u.does("share")), *_HEEDED),
    "control.feedback": (_SUMO, _POLICIES, *_HEEDED),
    "control.exploration": (*_COMMANDS, _POLICIES, _MEASURED),
    "control.seconds_per_cost": (*_COMMANDS, _LEARNING, _MEASURED),
    **{
        f"costs.{name}": (
            Need("the general model replaces them", lambda _, s: not s.costs.general),
            *_BELIEVED,
        )
        for name in Costs().values()
    },
    "costs.general": _BELIEVED,
    "costs.fitted_on": _ALWAYS,
    "costs.warning": _ALWAYS,
    "sumo.step_s": (_SUMO,),
    "sumo.lane_change_model": (_OUR_TRAFFIC, _SUMO),
    "sumo.devices": (_SUMO,),
    "sumo.args": (_SUMO,),
}


def unmet_need(use: Use, key: str) -> Need | None:
    """Why the key does nothing in this run, or nothing to its traffic. None if it matters."""
    if key in use.judged:
        return None
    if key in use.replaced:
        return REPLACED
    for need in NEEDS[key]:
        if not need.met(use, use.scenario):
            return need._replace(lack=need.lack.format(strategy=f"the strategy '{use.strategy}'"))
    return None
