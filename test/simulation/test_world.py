from itertools import islice

import numpy as np
import pytest

from bpmf_localization.errors import InputError
from bpmf_localization.parameters import PAPER
from bpmf_localization.simulation.scenario import TICKS_PER_STEP
from bpmf_localization.simulation.settings import WorldSettings
from bpmf_localization.simulation.world import World, simulate

MOTION_MODELS = ["random_walk", "constant_velocity"]


def dead_reckoning_errors(drift, steps):
    world = World(PAPER, WorldSettings(odometry=True, odometry_drift=drift))
    *ticks, last = world.ticks_until(steps)
    poses = ticks[0].truth
    for tick in ticks:
        poses = poses.driven(tick.odometry, world.tick_period)
    return np.linalg.norm(poses.position - last.truth.position, axis=1)


def test_a_seed_fixes_the_recording():
    first, again, other = (simulate(PAPER.updated(seed=s), WorldSettings(), 3) for s in (1, 1, 2))
    assert first.ranges.distance.tolist() == again.ranges.distance.tolist()
    assert not np.allclose(first.truth.x, other.truth.x)


def test_sensor_faults_leave_the_tracks_as_they_were():
    faulty = WorldSettings(odometry=True, nlos_fraction=0.2, loss_fraction=0.3)
    recordings = [simulate(PAPER, settings, 5) for settings in (WorldSettings(), faulty)]
    assert recordings[0].truth.x.tolist() == recordings[1].truth.x.tolist()
    assert [len(recording.odometry.time) for recording in recordings] == [0, 41 * 26]


def test_recorded_ranges_fit_the_recorded_truth_and_anchors():
    recording = simulate(PAPER.updated(rate=2, range_sigma=0.1), WorldSettings(), 10)
    truth, ranges = recording.truth, recording.ranges
    places = dict(zip(zip(truth.time, truth.id, strict=True), truth.x + 1j * truth.y, strict=True))
    places |= {(t, id): a.x + 1j * a.y for t in truth.time for id, a in recording.anchors.items()}
    distances = [
        abs(places[time, a] - places[time, b])
        for time, a, b in zip(ranges.time, ranges.from_id, ranges.to_id, strict=True)
    ]
    assert np.unique(ranges.time).tolist() == [step / 2 for step in range(21)]
    assert np.std(ranges.distance - distances) == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("rate", [0.5, 1, 5, 20])
def test_wheeled_robots_keep_the_random_walks_step_size(rate):
    x = simulate(PAPER.updated(rate=rate), WorldSettings(robots=400), 20 / rate).truth.x
    steps = np.diff(x.reshape(-1, 400), axis=0)
    assert steps.std() == pytest.approx(PAPER.velocity_sigma / rate**0.5, rel=0.03)


@pytest.mark.parametrize("motion_model", MOTION_MODELS)
def test_wheeled_robots_stay_inside_between_steps_too(motion_model):
    world = World(PAPER.updated(motion_model=motion_model), WorldSettings(robots=4))
    ticks = islice(world.ticks(), 500 * TICKS_PER_STEP)
    positions = np.array([tick.truth.position for tick in ticks])
    assert 0 < positions.min() < positions.max() < world.arena.side


def test_odometry_is_exact_without_drift_and_ever_worse_with_it():
    assert dead_reckoning_errors(drift=0, steps=50).max() < 1e-9
    early, late = (np.median(dead_reckoning_errors(0.02, steps)) for steps in (10, 200))
    assert 0.05 < early < late / 4


def test_each_tag_measures_from_where_it_sits(save):
    tags = save("id,robot,x,y,z\nnose,r2,2,0,0\nside,r2,0,1,3\n")
    parameters = PAPER.updated(range_sigma=0.001, tags_file=str(tags))
    recording = simulate(parameters, WorldSettings(robots=2, radius=100), 0)
    ranges, truth = recording.ranges, recording.truth
    ahead = np.array([np.cos(truth.yaw[1]), np.sin(truth.yaw[1])])
    centres = np.column_stack([truth.x, truth.y])
    places = recording.anchors | {
        "r1": (*centres[0], 0),
        "nose": (*(centres[1] + 2 * ahead), 0),
        "side": (*(centres[1] + ahead[::-1] * (-1, 1)), 3),
    }
    links = list(zip(ranges.from_id, ranges.to_id, strict=True))
    expected = [np.linalg.norm(np.subtract(places[a], places[b])) for a, b in links]
    assert ranges.distance == pytest.approx(expected, abs=0.01)
    assert {("r1", "side"), ("nose", "r1")} <= set(links)
    assert ("nose", "side") not in links

    with pytest.raises(InputError, match="'r2'"):
        simulate(parameters, WorldSettings(robots=1), 0)
