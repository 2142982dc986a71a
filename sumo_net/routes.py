"""Random (Poisson) traffic for one weave or a chain of them: who sets out when, and by which route."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sumo_net.chains import Chain
from sumo_net.sections import LANE_1, LANE_2, Lane, Section, Stretch

ROUTES_FILE = "weave.rou.xml"


@dataclass(frozen=True)
class Flows:
    """The flow of each movement in veh/h, with one value for each control interval.

    `enter` and `exit` are the vehicles that weave. Each ramp carries `ramp_to_ramp` on top of them.
    Where drivers choose their lanes, only the sum of `through`, `lane2` and `outer` is binding.
    """

    through: NDArray[np.float64]  # stays on the freeway, and arrives in lane 1
    enter: NDArray[np.float64]  # from the on-ramp to the freeway
    exit: NDArray[np.float64]  # from the freeway to the off-ramp
    lane2: NDArray[np.float64]  # stays on the freeway, and arrives in lane 2
    outer: NDArray[np.float64]  # in each lane beyond lane 2
    ramp_to_ramp: NDArray[np.float64]

    def shares(self) -> NDArray[np.float64]:
        """The model's n, shape (3, steps); NaN where the three movements have no traffic."""
        flows = np.array([self.enter, self.exit, self.lane2])
        total = flows.sum(axis=0)
        return np.divide(flows, total, out=np.full_like(flows, np.nan), where=total > 0)

    def mainline(self, lanes: int) -> NDArray[np.float64]:
        """All lanes together, upstream of the on-ramp."""
        return self.through + self.exit + self.lane2 + (lanes - 2) * self.outer

    def scaled(self, factor: float | NDArray[np.float64]) -> "Flows":
        """Every movement times `factor`, which is one number or one for each interval."""
        return Flows(**{name: vph * factor for name, vph in vars(self).items()})

    def without_weaving(self, natural: bool) -> "Flows":
        """What the movements become when entering and exiting vehicles swap destinations."""
        none = np.zeros_like(self.enter)
        swapped = replace(self, enter=none, exit=none, ramp_to_ramp=self.ramp_to_ramp + self.enter)
        if natural:
            return replace(swapped, through=self.through + self.exit)
        return replace(swapped, lane2=self.lane2 + self.exit)


class Trip(NamedTuple):
    """One vehicle. `section` is the first that it meets, and `movement` is the stream that it is drawn in."""

    name: str
    depart_s: float
    route: tuple[str, ...]
    start: Stretch
    lane: Lane | None  # its lane in the paper's diagram; None on a ramp
    section: str
    movement: str  # through, exit, lane2, enter or ramp_to_ramp
    leaves: bool  # from the mainline by an off-ramp, here or at a later section
    from_m: float = 0.0  # along its first edge
    to_m: float | None = None  # along its last, if it ends before that does


class Traffic:
    """Every trip of a run, and a name for each route.

    Without `weaving` the departures are the same, but nobody crosses between ramp and freeway.
    """

    def __init__(
        self, chains: list[Chain], flows: Flows, interval_s: float, seed: int, weaving: bool
    ) -> None:
        self.trips: list[Trip] = []
        self.routes: dict[tuple[str, ...], str] = {}
        self._flows, self._interval_s, self._weaving = flows, interval_s, weaving
        self._rng = np.random.default_rng([seed, 0])
        for chain in chains:
            first = chain.sections[0]
            self._add_stream(chain, first, "through", flows.through, chain.start_lane(LANE_1))
            self._add_stream(chain, first, "exit", flows.exit, chain.start_lane(LANE_2))
            self._add_stream(chain, first, "lane2", flows.lane2, chain.start_lane(LANE_2))
            for number in range(LANE_2 + 1, chain.filled + 1):
                self._add_stream(chain, first, "lane2", flows.outer, chain.start_lane(number))
            for section in chain.sections:
                self._add_stream(chain, section, "enter", flows.enter, None)
        # Last, so that the other vehicles of a seed are the same with and without these.
        for chain in chains if flows.ramp_to_ramp.any() else ():
            for section in chain.sections:
                self._add_stream(chain, section, "ramp_to_ramp", flows.ramp_to_ramp, None)

    def _add_stream(
        self, chain: Chain, section: Section, movement: str, vph: NDArray[np.float64], lane: Lane | None
    ) -> None:
        rng, flows = self._rng, self._flows
        steps = np.repeat(np.arange(len(vph)), rng.poisson(vph * self._interval_s / 3600))
        times = np.sort(steps + rng.random(len(steps))) * self._interval_s

        # At each later section, any mainline vehicle may be one of those that exit.
        later = chain.sections[chain.sections.index(section) + 1 :]
        mainline_vph = flows.mainline(chain.sections[0].mainline_lanes)
        leaves_at = np.full(len(steps), len(later))
        for number in range(len(later)):
            passed = len(chain.sections) - len(later) + number
            arriving = np.maximum(mainline_vph + passed * (flows.enter - flows.exit), 1e-9)
            leaving = (rng.random(len(steps)) < (flows.exit / arriving)[steps]) & (leaves_at == len(later))
            leaves_at[leaving] = number

        joins = section if lane is None else None
        exits: list[Section | None] = [*later, None]
        if not self._weaving:
            exits = [joins] * len(exits)
        elif movement in ("exit", "ramp_to_ramp"):
            exits = [section] * len(exits)
        routes = [chain.route(joins, leaves) for leaves in exits]
        for route in routes:
            self.routes.setdefault(route, f"route{len(self.routes)}")

        _, start, from_m = chain.ramps[section.name] if joins else chain.way_in
        for time, choice in zip(times.tolist(), leaves_at.tolist(), strict=True):
            name, leaves = f"v{len(self.trips)}", exits[choice] is not joins and exits[choice] is not None
            route = routes[choice]
            ends = from_m, chain.shared_ramps.get(route[-1])
            self.trips.append(Trip(name, time, route, start, lane, section.name, movement, leaves, *ends))
