import floors
import numpy as np
import pytest

from bpmf_localization.errors import InputError
from bpmf_localization.models.plane import as_places
from bpmf_localization.parameters import Parameters
from bpmf_localization.simulation.arena import crosses_wall
from bpmf_localization.sites.floor import Floor
from bpmf_localization.sites.site import read_site


def floor_of(folder, pixels, area=(), **fields):
    return read_site(Parameters(area=area), floors.write_map(folder, pixels, **fields)).floor


@pytest.mark.parametrize(
    ("recolour", "fields"),
    [
        (lambda grey: grey, {}),
        (lambda grey: 255 - grey, {"negate": True}),
        (lambda grey: np.where(grey, 0, 100).astype(np.uint8), {"mode": "raw"}),
        (lambda grey: np.dstack([grey] * 3), {"image": "floor.png", "mode": "Scale"}),
        (lambda grey: grey.astype(np.uint16) * 257, {"image": "floor.png"}),
    ],
)
def test_a_map_is_read_as_nav2_reads_it(tmp_path, recolour, fields):
    floor = floor_of(tmp_path, recolour(floors.shelves()), origin=[-3, 2, 0], **fields)
    assert floor.bounds == pytest.approx(np.array([[-2.8, 2.2], [16.8, 13.8]]))
    assert floor.is_free(np.array([2 + 5.65j, 2 + 7j, 30])).tolist() == [False, True, False]


def test_a_map_may_be_turned(tmp_path):
    floor = floor_of(tmp_path, floors.hall(), origin=[0, 0, np.pi / 2])
    assert floor.bounds == pytest.approx(np.array([[-11.8, 0.2], [-0.2, 19.8]]))


def test_unknown_space_and_what_lies_outside_area_are_not_free(tmp_path):
    pixels = np.pad(floors.hall(), [(0, 300), (0, 0)], constant_values=floors.UNKNOWN)
    floor = floor_of(tmp_path, pixels, area=(5, -10, 50, 50))
    assert floor.bounds == pytest.approx(np.array([[5, 0.2], [19.8, 11.8]]))


def test_walls_block_the_lines_that_cross_their_faces(tmp_path, random):
    floor = floor_of(tmp_path, floors.rooms(), origin=[5, -4, 0.4])
    ends = floor.centres(random.choice(np.argwhere(floor.free), (2000, 2))) + 0.01j
    expected = crosses_wall(as_places(ends), floor.wall_lines)
    blocked = floor.blocks(*ends.T)
    assert not (blocked & ~expected).any()
    assert 0.3 < expected.mean() < blocked.mean() + 0.005  # a line may graze a corner unseen


def test_no_line_slips_through_a_diagonal_wall(random):
    wall = np.eye(50, dtype=bool)
    starts, ends = (
        random.uniform(-1, 1, (500, 2)) @ (1, 1j) + at for at in (3.7 + 1.3j, 1.3 + 3.7j)
    )
    assert Floor(~wall, wall, 0, 0.1).blocks(starts, ends).all()


def test_an_anchor_in_a_wall_sees_the_nearer_room_only(tmp_path):
    floor = floor_of(tmp_path, floors.rooms())
    assert floor.blocks(np.array([6.61 + 9j]), np.array([2 + 9j, 9 + 9j])).tolist() == [False, True]


@pytest.mark.parametrize(
    ("pixels", "fields", "cause"),
    [
        (floors.hall(), {"resolution": 10}, "too large"),
        (floors.hall() * 0, {}, "no free space"),
        (floors.hall(), {"resolution": 0.001}, "no free space"),
        (floors.hall(), {"resolution": "fine"}, "resolution must be a number"),
        (floors.hall(), {"origin": [1, 2]}, "origin must be"),
    ],
)
def test_a_map_of_no_use_is_refused(tmp_path, pixels, fields, cause):
    with pytest.raises(InputError, match=cause):
        floor_of(tmp_path, pixels, **fields)


@pytest.mark.parametrize(
    ("image", "cause"),
    [(None, "no such file"), (b"P5 20000 20000 255 ", "too large"), (b"P5 90 90 255 ", "damaged")],
)
def test_an_image_of_no_use_is_refused(tmp_path, image, cause):
    path = floors.write_map(tmp_path, floors.hall())
    (tmp_path / "floor.pgm").unlink()
    if image:
        (tmp_path / "floor.pgm").write_bytes(image)
    with pytest.raises(InputError, match=f"floor.pgm: .*{cause}"):
        read_site(Parameters(), path)


def test_unknown_space_round_a_map_costs_no_resolution(tmp_path):
    floor = floor_of(tmp_path, np.pad(floors.rooms(), 1100, constant_values=floors.UNKNOWN))
    assert abs(floor.step) == pytest.approx(0.1)
    assert floor.bounds[0] == pytest.approx([55.2, 55.2])


def test_a_long_corridor_keeps_its_width():
    floor = read_site(Parameters(area=(0, 0, 300, 2.5)), "").floor
    assert floor.bounds[1] == pytest.approx([300, 2.5], abs=0.1)
