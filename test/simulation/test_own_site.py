import floors
import numpy as np
import pytest

from bpmf_localization.errors import InputError
from bpmf_localization.models.plane import as_points
from bpmf_localization.simulation.settings import scenario_defaults
from bpmf_localization.simulation.world import World

ANCHORS = "id,x,y,z,range_offset\nA,101,51,2,0\nB,109,51,2,0\nC,105,57,2,3\n"


def world_of(scenario, map="", **parameters):
    defaults = scenario_defaults(scenario)
    return World(
        defaults.parameters.updated(**parameters), defaults.world.updated(robots=6, map=map)
    )


@pytest.mark.parametrize("scenario", ["paper", "warehouse", "drones"])
def test_walls_block_robots_and_ranges(tmp_path, scenario):
    world = world_of(scenario, floors.write_map(tmp_path, floors.rooms()), rate=1)
    ticks, floor = list(world.ticks_until(150)), world.arena.floor
    tracks = as_points(np.array([tick.truth.position for tick in ticks]))
    assert floor.is_free(tracks).all()
    assert not floor.blocks(tracks[:-1], tracks[1:]).any()
    assert np.ptp(tracks.real // 6.7, axis=0).any()  # some robot found a door
    assert 0.2 < np.concatenate([t.measurements.blocked for t in ticks[::5]]).mean() < 0.7


def test_the_anchors_are_the_users_and_span_the_floor(save):
    world = world_of("warehouse", anchors_file=save(ANCHORS))
    recording = world.record(world.ticks_until(10))
    truth, ranges = recording.truth, recording.ranges
    assert recording.anchors["C"] == (105, 57, 2)
    assert 101 < truth.x.min() < truth.x.max() < 109
    to_c = ranges.distance[(ranges.from_id == "r1") & (ranges.to_id == "C")]
    true = np.linalg.norm(
        np.array([truth.x, truth.y, truth.z]).T[truth.id == "r1"] - (105, 57, 2), axis=1
    )
    assert np.mean(to_c - true) == pytest.approx(recording.calibration["C"].range_offset, abs=0.3)


def test_an_area_is_an_open_floor_with_the_layout_stretched_over_it():
    world = world_of("warehouse", area=(-30, 5, 0, 15))
    assert not len(world.arena.walls)
    assert world.arena.floor.is_free(as_points(world.arena.anchors)).all()
    assert np.ptp(world.arena.anchors[:, 0]) > 20


def test_what_cannot_be_simulated_is_refused(save):
    with pytest.raises(InputError, match="formation has its own yard"):
        world_of("formation", area=(0, 0, 9, 9))
    with pytest.raises(InputError, match="'r2' has the id of a simulated robot"):
        world_of("paper", anchors_file=save(ANCHORS.replace("B", "r2")))
