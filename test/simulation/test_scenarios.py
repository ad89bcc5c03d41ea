import numpy as np
import pytest

import bpmf_localization
from bpmf_localization.core.health import ImuFault
from bpmf_localization.simulation.anchor_layouts import LAYOUTS
from bpmf_localization.simulation.arena import crosses_wall
from bpmf_localization.simulation.settings import scenario_defaults
from bpmf_localization.simulation.world import World, simulate_scenario


def world_of(scenario, rate=5, **changes):
    parameters, settings = scenario_defaults(scenario)
    return World(parameters.updated(rate=rate), settings.updated(**changes))


def tracks_of(world, duration):
    """(ticks, robots, x y z)."""
    motion = world.scenario.move(world.arena, np.random.default_rng(0))
    poses = [next(motion)[0] for _ in range(round(duration / world.tick_period))]
    return np.array([np.column_stack([each.position, each.height]) for each in poses])


@pytest.mark.parametrize(("robots", "rate"), [(1, 2), (12, 0.1), (60, 1)])
def test_warehouse_robots_travel_and_stop_and_never_pass_through_a_shelf(robots, rate):
    world = world_of("warehouse", rate, robots=robots)
    tracks = tracks_of(world, 200)[..., :2]
    moves = np.stack([tracks[:-1], tracks[1:]], axis=2).reshape(-1, 2, 2)
    speeds = np.linalg.norm(np.diff(tracks, axis=0), axis=2) / world.tick_period
    assert len(world.arena.walls)
    assert not crosses_wall(moves, world.arena.walls).any()
    assert 0 < tracks.min() < tracks.max() < world.arena.side
    assert 0.3 < speeds.mean(axis=0).min() < speeds.max() < 1.31
    assert 0.02 < np.mean(speeds == 0) < 0.3


def test_most_warehouse_robots_hear_too_few_anchors_to_do_without_neighbours():
    recording = simulate_scenario("warehouse", 20, robots=50)
    to_anchor = np.isin(recording.ranges.to_id, list(recording.anchors))
    rows = zip(recording.ranges.time[to_anchor], recording.ranges.from_id[to_anchor], strict=True)
    _, heard = np.unique([f"{time} {id}" for time, id in rows], return_counts=True)
    assert 0.05 < np.sum(heard >= 3) / len(recording.truth.time) < 0.35
    assert set(recording.heights.z) == set(recording.truth.z)


def test_a_layout_changes_the_anchors_and_leaves_the_tracks():
    few, many = (simulate_scenario("warehouse", 5, anchor_layout=n) for n in ("sparse", "dense"))
    assert (len(few.anchors), len(many.anchors)) == (4, 16)
    assert few.truth.x.tolist() == many.truth.x.tolist()


def test_the_turn_rate_of_a_standing_robot_has_a_bias():
    odometry = simulate_scenario("warehouse", 0, robots=300).odometry
    assert not odometry.v.any()
    assert odometry.omega.std() == pytest.approx(0.002, rel=0.15)


@pytest.mark.parametrize("robots", [1, 40])
def test_drones_use_the_halls_height_and_stay_inside(robots):
    world = world_of("drones", rate=1, robots=robots)
    tracks = tracks_of(world, 200)
    assert 0.5 < tracks.min() < tracks.max() < world.arena.side - 0.5
    assert 2 < np.ptp(tracks[..., 2], axis=0).min() < tracks[..., 2].max() < 4.5


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("robots", [1, 5, 40, 100])
def test_the_drones_anchors_are_far_from_any_plane(layout, robots):
    anchors = np.array(
        list(world_of("drones", robots=robots, anchor_layout=layout).anchors.values())
    )
    thinnest = np.linalg.eigvalsh(np.cov(anchors.T))[0] ** 0.5
    assert thinnest > 0.7


def test_the_drones_ranges_are_slant_and_their_heights_are_not_given_away():
    recording = simulate_scenario("drones", 10, robots=1)
    truth, ranges = recording.truth, recording.ranges
    places = np.column_stack([truth.x, truth.y, truth.z])[np.searchsorted(truth.time, ranges.time)]
    slant = np.linalg.norm(places - [recording.anchors[id] for id in ranges.to_id], axis=1)
    assert np.std(ranges.distance - slant) == pytest.approx(0.1, abs=0.03)
    assert not len(recording.heights.time)


@pytest.mark.parametrize("robots", [2, 5, 30])
def test_a_formation_has_no_anchors_stays_together_and_keeps_travelling(robots):
    recording = simulate_scenario("formation", 120, robots=robots)
    places = (recording.truth.x + 1j * recording.truth.y).reshape(-1, robots)
    centre = places.mean(axis=1, keepdims=True)
    assert not recording.anchors and places.real.min() > 0 and places.imag.min() > 0
    assert np.abs(places - centre).max() < 3 + robots / 2 + 3
    assert np.abs(np.diff(centre[300:, 0])).sum() > 3


@pytest.mark.parametrize(("scenario", "dimensions"), [("drones", 3), ("warehouse", 2)])
def test_an_imu_and_differences_give_the_robots_their_places_and_headings(scenario, dimensions):
    world = {"robots": 2, "anchor_layout": "dense", "odometry": False}
    plain, recording = (
        simulate_scenario(scenario, 40, imu=on, tdoa=on, **world) for on in (False, True)
    )
    assert np.array_equal(plain.truth.x, recording.truth.x)
    assert recording.anchors.keys().isdisjoint(recording.ranges.to_id)
    run = bpmf_localization.localize(recording, dimensions=dimensions)
    score = bpmf_localization.evaluate(recording, run)
    assert score.median < 0.3 and score.coverage95 > 0.85 and score.heading < 10
    assert not any(isinstance(episode.fault, ImuFault) for episode in run.episodes)


@pytest.mark.parametrize(("scenario", "sensor"), [("paper", "imu"), ("formation", "tdoa")])
def test_a_scenario_that_cannot_have_a_sensor_says_so(scenario, sensor):
    with pytest.raises(bpmf_localization.InputError, match=sensor):
        simulate_scenario(scenario, 1, **{sensor: True})
