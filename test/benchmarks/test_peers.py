import dataclasses

import numpy as np
import pytest
from peers import isam2
from peers.batch import batch
from peers.problem import Problem, Tuning
from peers.tuning import PEERS, Peer, best_score

from bpmf_localization.evaluation.scoring import score
from bpmf_localization.simulation.world import simulate_scenario


@pytest.fixture(scope="module")
def warehouse():
    return simulate_scenario("warehouse", 15, robots=2, anchor_layout="dense")


def test_the_jacobian_agrees_with_finite_differences(warehouse):
    rng, links = np.random.default_rng(0), Problem(warehouse, 3).links[:40]
    links = dataclasses.replace(links, lever=links.lever + rng.normal(0, 0.3, links.lever.shape))
    poses, change = rng.normal(0, 5, (2, 4)), rng.normal(0, 1e-6, (2, 4))
    (before, by_ends), (after, _) = (
        links.predict(links.at_ends(p)) for p in (poses, poses + change)
    )
    predicted = links.spread(by_ends, 2) @ change.ravel()
    assert after.value - before.value == pytest.approx(predicted, abs=1e-10)


@pytest.mark.parametrize("name", PEERS)
def test_each_peer_follows_wheeled_robots(warehouse, name):
    if name == "isam2" and not isam2.INSTALLED:
        pytest.skip(isam2.NOT_INSTALLED)
    assert best_score(PEERS[name], warehouse, 2).median < 0.2


@pytest.mark.skipif(not isam2.INSTALLED, reason=isam2.NOT_INSTALLED)
def test_the_batch_optimizer_improves_rough_tracks(warehouse):
    problem = Problem(warehouse, 2)
    good = PEERS["ekf"].run(problem, Tuning())
    rough = dataclasses.replace(good, position=good.position + 0.3)
    assert score(warehouse, batch(problem, Tuning(), rough), interpolate=True).median < 0.2


@pytest.mark.parametrize("name", ["least_squares", "ekf"])
def test_a_peer_finds_a_drones_height(name):
    drone = simulate_scenario("drones", 15, robots=1)
    result = score(drone, PEERS[name].run(Problem(drone, 3), Tuning()))
    assert result.median < 0.2
    assert result.vertical < 0.3


def test_the_search_finds_the_settings_with_the_least_error(warehouse):
    good = PEERS["ekf"].run(Problem(warehouse, 2), Tuning())

    def run(problem, tuning):
        shift = abs(np.log(16 * tuning.agility)) + tuning.calibrate
        return dataclasses.replace(good, position=good.position + shift)

    assert best_score(Peer(run, ("calibrate",)), warehouse, 2) == score(warehouse, good)
