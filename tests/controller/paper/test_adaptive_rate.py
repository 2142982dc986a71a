import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import controller
from controller.game.costs import Costs
from controller.game.fleet import Mix, make_fleet
from controller.game.replicator import Policies

XI = 0.718019  # after the shock, and the equilibrium for any p up to it
COSTS = Costs([0.2, 0.2, 0.6])


def policies(penetration, adaptive, theta=90, floor=0.001):
    return Policies(make_fleet(20, Mix(penetration, [theta]), np.random.default_rng(1)), 0.5, floor, adaptive)


@pytest.mark.parametrize("floor", [0, 0.001])
@pytest.mark.parametrize("penetration", [0.4, 0.5, 0.6, 0.7])
def test_it_recovers_twice_as_fast_without_swinging(penetration, floor):
    def errors(adaptive):
        keys = {"fleet.penetration": penetration, "fleet.adaptive": adaptive, "fleet.pi_floor": floor}
        run = controller.abm("shock", overrides={**keys, "sensing.estimator": "perfect"})
        return run.steps["mean_pi"].to_numpy()[200:] - XI

    fixed, adaptive = errors(False), errors(True)
    slow, quick = (np.flatnonzero(np.abs(path) > 0.01)[-1] + 1 for path in (fixed, adaptive))
    assert 2 * quick <= slow
    assert adaptive.max() < 0.01
    moves = np.diff(adaptive)
    assert np.count_nonzero(np.diff(np.sign(moves[np.abs(moves) > 1e-4]))) <= 1


@pytest.mark.parametrize(("penetration", "target"), [(0.4, XI), (1, 0.820701)])
def test_a_share_counted_on_seven_vehicles_is_neither_amplified_nor_biased(penetration, target):
    def path(adaptive):
        fleet, rng, shares = policies(penetration, adaptive), np.random.default_rng(2), []
        for chances in rng.random((2000, 7)):
            shares.append(fleet.means()[0])
            fleet.step(*COSTS.advantages(np.mean(chances < shares[-1])), COSTS.slope)
        return np.array(shares[200:])

    fixed, adaptive = path(False), path(True)
    assert adaptive.std() < 1.25 * fixed.std()
    assert adaptive.mean() == pytest.approx(target, abs=0.01)


@given(st.floats(0, 1), st.floats(0, 90), st.lists(st.floats(0, 1), min_size=1, max_size=20), st.booleans())
def test_policies_stay_probabilities(penetration, theta, shares, flat):
    fleet = policies(penetration, True, theta, floor=0)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        for share in shares:
            fleet.step(*COSTS.advantages(share), 0.0 if flat else COSTS.slope)
    assert ((fleet.pi >= 0) & (fleet.pi <= 1)).all()
