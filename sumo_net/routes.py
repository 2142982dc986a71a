"""Random (Poisson) traffic for one weave or a chain of them: who sets out when, and by which route."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sumo_net.chains import Chain
from sumo_net.sections import EXITING, LANE_1, LANE_2, Lane, Section, Stretch

ROUTES_FILE = "weave.rou.xml"
_FULL_LANE_VPH = 1500
_NONE_VPH = 1e-9  # to divide by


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
        return self.through + self.exit + self.lane2 + max(lanes - 2, 0) * self.outer

    def scaled(self, factor: float | NDArray[np.float64]) -> "Flows":
        """Every movement times `factor`, which is one number or one for each interval."""
        return Flows(**{name: vph * factor for name, vph in vars(self).items()})

    def with_mainline(self, vph: NDArray[np.float64], lanes: int) -> "Flows":
        """With more or less through traffic in every lane, so that all `lanes` together carry `vph`."""
        staying = self.scaled((vph - self.exit) / np.maximum(self.mainline(lanes) - self.exit, _NONE_VPH))
        return replace(self, through=staying.through, lane2=staying.lane2, outer=staying.outer)

    def without_weaving(self, natural: bool, section: Section | None = None) -> "Flows":
        """What the movements become when vehicles swap destinations, so that the fewest have to change lane.

        Each entry and each exit keeps its flow.
        """
        if section and section.is_two_sided:
            onward = self.mainline(section.mainline_lanes) - self.exit
            moved = np.minimum(self.ramp_to_ramp, onward)
            staying = self.scaled(1 - moved / np.maximum(onward, _NONE_VPH))
            ramps = {"enter": self.enter + moved, "exit": self.exit + moved}
            return replace(staying, **ramps, ramp_to_ramp=self.ramp_to_ramp - moved)
        pairs = np.minimum(self.enter, self.exit)
        swapped = replace(
            self, enter=self.enter - pairs, exit=self.exit - pairs, ramp_to_ramp=self.ramp_to_ramp + pairs
        )
        if natural:
            return replace(swapped, through=self.through + pairs)
        return replace(swapped, lane2=self.lane2 + pairs)


class Trip(NamedTuple):
    """One vehicle. `section` is the first that it meets, and `movement` is the stream that it is drawn in,
    unless it has been given that section's off-ramp in a swap.
    """

    name: str
    depart_s: float
    route: tuple[str, ...]
    start: Stretch
    lane: Lane | None  # its lane in the paper's diagram; None on a ramp
    section: str
    movement: str  # through, exit, lane2, enter or ramp_to_ramp
    leaves: bool  # from the mainline by an off-ramp, here or at a later section
    exit_lanes: int = 1  # to start in if it exits here, from the on-ramp's side; negative from the other side
    from_m: float = 0.0  # along its first edge
    to_m: float | None = None  # along its last, if it ends before that does


class Traffic:
    """Every trip of a run, and a name for each route.

    Without `weaving` the departures are the same, but destinations are swapped as `Flows.without_weaving` has it.
    `drawn_as` is the same traffic on a road of so many lanes, whose very vehicles are then drawn.
    """

    def __init__(
        self,
        chains: list[Chain],
        flows: Flows,
        interval_s: float,
        seed: int,
        weaving: bool,
        drawn_as: tuple[Flows, int] | None = None,
    ) -> None:
        self.trips: list[Trip] = []
        self.routes: dict[tuple[str, ...], str] = {}
        self._flows, self._interval_s = flows, interval_s
        self._rng, self._swaps = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 0, 1])
        self._driven = {
            section.name: flows if weaving else flows.without_weaving(True, section)
            for chain in chains
            for section in chain.sections
        }
        for chain in chains:
            first = chain.sections[0]
            exits_from = chain.filled if first.is_two_sided else LANE_2
            drawn, filled = drawn_as or (flows, chain.filled)
            self._add_stream(chain, first, "through", drawn.through, chain.start_lane(LANE_1))
            self._add_stream(chain, first, "exit", drawn.exit, chain.start_lane(exits_from))
            self._add_stream(chain, first, "lane2", drawn.lane2, chain.start_lane(LANE_2))
            for number in range(LANE_2 + 1, filled + 1):
                self._add_stream(chain, first, "lane2", drawn.outer, chain.start_lane(number))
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
        for number, one in enumerate(later):
            passed = len(chain.sections) - len(later) + number
            arriving = np.maximum(mainline_vph + passed * (flows.enter - flows.exit), _NONE_VPH)
            leaving = rng.random(len(steps)) < (self._driven[one.name].exit / arriving)[steps]
            leaves_at[leaving & (leaves_at == len(later))] = number
        leaves_at[self._swaps.random(len(steps)) < self._leaving_here(section, movement)[steps]] = -1

        joins, exits = section if lane is None else None, [*later, None, section]
        routes = [chain.route(joins, leaves) for leaves in exits]
        # Even one that no trip takes is named, so that a closed lane is found on every seed.
        usual = [-1] if movement in EXITING else range(len(later) + 1)
        for choice in (*usual, *np.unique(leaves_at).tolist()):
            self.routes.setdefault(routes[choice], f"route{len(self.routes)}")

        _, start, from_m = chain.ramps[section.name] if joins else chain.way_in
        spread = self._exit_lanes(section, from_ramp=joins is not None)[steps]
        for time, choice, exit_lanes in zip(times.tolist(), leaves_at.tolist(), spread.tolist(), strict=True):
            name, leaves = f"v{len(self.trips)}", exits[choice] is not joins and exits[choice] is not None
            route, here = routes[choice], choice == -1
            own = ("ramp_to_ramp" if here else "enter") if joins else "exit" if here else movement
            places = exit_lanes, from_m, chain.shared_ramps.get(route[-1])
            self.trips.append(Trip(name, time, route, start, lane, section.name, own, leaves, *places))

    def _exit_lanes(self, section: Section, from_ramp: bool) -> NDArray[np.int64]:
        """Exiting traffic keeps to the lane nearest its exit, unless that is full and more lanes lead there."""
        driven = self._driven[section.name]
        needed = np.ceil((driven.ramp_to_ramp if from_ramp else driven.exit) / _FULL_LANE_VPH).astype(
            np.int64
        )
        return needed.clip(1, len(section.leaves_by("exit"))) * (-1 if section.is_two_sided else 1)

    def _leaving_here(self, section: Section, movement: str) -> NDArray[np.float64]:
        """The share of a stream that leaves by this section's off-ramp."""
        flows, driven = self._flows, self._driven[section.name]
        leaving, whole = {
            "exit": (driven.exit, flows.exit),
            "ramp_to_ramp": (driven.ramp_to_ramp, flows.ramp_to_ramp),
            "enter": (flows.enter - driven.enter, flows.enter),
        }.get(movement, (driven.exit - flows.exit, flows.mainline(section.mainline_lanes) - flows.exit))
        return leaving / np.maximum(whole, _NONE_VPH)
