"""Surveys on the default parameters."""

from dataclasses import replace

import numpy as np
import pytest

import bpmf_localization as bpmf
from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import AnchorCalibration, Tag
from bpmf_localization.evaluation.scoring import CHI2_95
from bpmf_localization.offline.smoother.first_map.rigid_fit import best_fit
from bpmf_localization.offline.survey import advice
from bpmf_localization.offline.survey.coverage import coverage
from bpmf_localization.offline.survey.frame import Mirror
from bpmf_localization.offline.survey.result import Status
from bpmf_localization.offline.survey.run import survey
from bpmf_localization.parameters import Parameters
from bpmf_localization.simulation.world import simulate_scenario

SIX = {
    "a": Anchor(0, 0, 2),
    "b": Anchor(10, 0, 2),
    "c": Anchor(11, 8, 2.5),
    "d": Anchor(-1, 7, 2),
    "e": Anchor(5, 9, 0.5),
    "f": Anchor(4, 3, 3),
}


def places(anchors):
    return np.array([complex(x, y) for x, y, _ in anchors.values()])


def mirrored(anchors):
    return {id: anchor._replace(y=-anchor.y) for id, anchor in anchors.items()}


def surveyed(recording, known=None, sigmas=None, **parameters):
    """With the positions in `known`, and no others."""
    unknown = {id: Anchor(np.nan, np.nan, z) for id, (_, _, z) in recording.anchors.items()}
    calibration = {id: AnchorCalibration(0, sigma) for id, sigma in (sigmas or {}).items()}
    told = replace(recording, anchors=unknown | (known or {}), calibration=calibration)
    return survey(told, Parameters(**parameters))


def ranging_each_other(drive, anchors=SIX, **world):
    return drive(5, {}, anchors, anchor_ranges=True, **world)


def test_a_warehouse_is_surveyed_within_its_sigmas_and_serves_a_second_drive():
    both = simulate_scenario("warehouse", 120, robots=2, anchor_layout="dense")
    first, second = (
        replace(both, ranges=type(both.ranges)(*(c[half] for c in vars(both.ranges).values())))
        for half in (both.ranges.time < 80, both.ranges.time >= 80)
    )
    found, true = surveyed(first), places(both.anchors)
    assert found.determined.sum() >= len(true) - 1
    place, true, sigma = (column[found.determined] for column in (found.place, true, found.sigma))
    motion = best_fit(place, true, sigma)
    error = np.abs(motion(place) - true)
    assert not motion.mirrored
    assert np.median(error) < 0.25
    assert np.mean(error < np.sqrt(CHI2_95) * sigma) > 0.85

    anchors, calibration = replace(found, place=motion(found.place)).for_nodes()
    with_survey, with_truth = (
        bpmf.evaluate(both, bpmf.localize(each))
        for each in (replace(second, anchors=anchors, calibration=calibration), second)
    )
    assert with_survey.rmse < 1.5 * with_truth.rmse


def test_with_none_known_the_first_is_the_origin_and_odometry_tells_the_mirror_image(drive):
    below = mirrored(SIX)
    found = surveyed(drive(paths={"r": lambda time: drive.loops(time).conj()}, anchors=below))
    assert found.place[0] == pytest.approx(0)
    assert found.place[1].imag == pytest.approx(0)
    assert found.place == pytest.approx(places(below), abs=0.2)
    assert found.mirror == Mirror.ODOMETRY


def test_without_odometry_the_third_lies_at_positive_y_and_it_says_so(drive):
    paths = {"r": lambda time: drive.loops(time).conj()}
    found = surveyed(drive(paths=paths, anchors=mirrored(SIX), odometry=False))
    assert found.place == pytest.approx(places(SIX), abs=0.25)
    assert any("'c' was put at positive y" in note for note in advice.notes(found))


@pytest.mark.parametrize("ids", ["ab", "abc", "abcd"])
def test_a_few_anchors_that_range_each_other_are_enough(drive, ids):
    anchors = {id: drive.corners[id] for id in ids}
    found = surveyed(ranging_each_other(drive, anchors))
    assert found.determined.all()
    assert found.place == pytest.approx(places(anchors), abs=0.1)


def test_known_anchors_fix_the_frame_and_are_written_to_the_digit(drive):
    far_away = {id: Anchor(500_000.123456 - y, 6e6 - x, z) for id, (x, y, z) in SIX.items()}
    known = {id: far_away[id] for id in "bde"}
    found = surveyed(ranging_each_other(drive, far_away), known)
    assert np.abs(found.place - places(far_away)).max() < 0.1
    assert known.items() <= found.for_nodes()[0].items()
    assert found.mirror == Mirror.ANCHORS


def test_rough_positions_give_the_frame_and_the_ranges_give_the_shape(drive):
    shifts = np.random.default_rng(0).normal(0, 0.5, (len(SIX), 3)) * [1, 1, 0]
    rough = {id: Anchor(*(SIX[id] + shift)) for id, shift in zip(SIX, shifts, strict=True)}
    found = surveyed(ranging_each_other(drive), rough, dict.fromkeys(SIX, 0.5))
    assert set(found.status) == {Status.SURVEYED}
    assert np.abs(found.place.mean() - places(rough).mean()) < 0.1
    assert np.all(np.abs(found.place - places(SIX)) < np.sqrt(CHI2_95) * found.sigma)
    shape = best_fit(found.place, places(SIX), found.sigma)(found.place)
    assert shape == pytest.approx(places(SIX), abs=0.1)


def test_with_all_known_it_calibrates_offsets_and_points_out_a_misplaced_anchor(drive):
    delays = dict(zip(SIX, (0.3, 0.45, 0.2, 0.35, 0.25, 0.4), strict=True))
    recording = drive(anchors=SIX, odometry=False, reading=lambda t, _, to, d: d + delays[to])
    found = surveyed(recording, SIX | {"e": Anchor(6, 9.3, 0.5)})
    assert found.rows(Status.KEPT) == [0, 1, 2, 3, 5]
    assert found.place == pytest.approx(places(SIX), abs=0.15)
    assert found.range_offset == pytest.approx(list(delays.values()), abs=0.1)
    [warning] = advice.warnings(found)
    assert "'e' is not where the file says" in warning


def test_what_the_ranges_leave_open_is_named_and_not_written(drive):
    anchors = SIX | {"two": Anchor(5, -4, 2), "one": Anchor(14, 3, 2), "none": Anchor(9, 9, 2)}
    links = {"two": "ab", "one": "b", "none": ""}

    def reading(time, source, target, ranges):
        pairs = (source, target), (target, source)
        heard = all(far in list(links[own]) for own, far in pairs if own in links)
        return np.where(heard, ranges, np.nan)

    found = surveyed(ranging_each_other(drive, anchors, reading=reading))
    assert list(found.for_nodes()[0]) == list(SIX)
    assert found.place[: len(SIX)] == pytest.approx(places(SIX), abs=0.1)
    assert found.status[-3:] == [Status.AMBIGUOUS, Status.LOOSE, Status.UNHEARD]
    said = " ".join(advice.warnings(found))
    assert all(f"Not determined: '{id}'" in said for id in links)
    assert "Drive a curve nearer to 'two', or measure its distance to" in said


def test_a_straight_drive_leaves_an_anchor_on_either_side(drive):
    recording = drive(20, {"r": lambda time: 5j + 0.5 * time}, SIX)
    found = surveyed(recording, {id: SIX[id] for id in "abcdf"})
    assert found.status[4] == Status.AMBIGUOUS


def shuttle(drive, width, seed):
    """Up and down one line without odometry, on two lanes that lie `width` m apart."""
    anchors = {id: Anchor(1.6 * x, 1.4 * y, z) for id, (x, y, z) in drive.corners.items()}
    anchors["e"] = Anchor(8, 11, 2.4)
    paths = {"r": lambda time: 8 + 4j + 6 * np.sin(time / 5) + 0.5j * width * np.cos(time / 5)}
    return drive(90, paths, anchors, odometry=False, seed=seed)


@pytest.mark.parametrize("seed", range(3))
def test_a_shuttle_on_two_lanes_puts_each_anchor_on_its_own_side(drive, seed):
    recording = shuttle(drive, 0.8, seed)
    found = surveyed(recording)
    columns = found.place, places(recording.anchors), found.sigma
    place, true, sigma = (column[found.determined] for column in columns)
    error = np.abs(place - place[:, None]) - np.abs(true - true[:, None])
    assert len(place) >= 4
    assert np.all(np.abs(error) < 3 * np.hypot(sigma, sigma[:, None]))


@pytest.mark.parametrize("seed", range(3))
def test_a_shuttle_on_one_lane_is_refused_with_advice(drive, seed):
    with pytest.raises(bpmf.InputError, match="record a drive that curves among them"):
        surveyed(shuttle(drive, 0, seed))


def test_a_long_antenna_delay_of_a_known_anchor_is_not_taken_for_a_wall(drive):
    found = surveyed(drive(anchors=SIX, reading=lambda t, _, to, d: d + (to == "a")), SIX)
    assert found.range_offset == pytest.approx([1, 0, 0, 0, 0, 0], abs=0.1)


def test_a_corridor_without_odometry_gets_a_warning(drive):
    anchors = {id: Anchor(10.0 * n, 4 * (n % 2), 2) for n, id in enumerate("abcde")}
    paths = {"r": lambda time: 1.3 * time + 2j + 1.5j * np.sin(time / 2)}
    found = surveyed(drive(30, paths, anchors, odometry=False, anchor_ranges=True))
    assert any("The site is narrow" in warning for warning in advice.warnings(found))


def test_a_drone_with_two_tags_surveys_too(drive):
    tags = {"left": Tag("r", 0, 0.3, 0), "right": Tag("r", 0, -0.3, 0)}
    flight = drive(anchors=SIX, odometry=False, tags=tags, height=lambda t: 1 + 0.5 * np.sin(t / 3))
    found = surveyed(flight, dimensions=3, height_range=(0, 2))
    assert found.place == pytest.approx(places(SIX), abs=0.3)


def test_one_more_anchor_is_suggested_away_from_a_row_of_them(drive):
    row = {id: Anchor(4.0 * n, n % 2, 2) for n, id in enumerate("abcde")}
    covered = coverage(surveyed(ranging_each_other(drive, row), row), area=(0, 0, 16, 10))
    assert covered.addition.place.imag > 4
    assert covered.addition.error_ratio < 0.8


def test_a_short_log_sets_no_limit_to_the_radios_reach(drive):
    recording = drive(5, {"r": lambda time: 0 * time + 5 + 4j}, odometry=False)
    covered = coverage(surveyed(recording, recording.anchors))
    assert covered.accuracy.covered.all()


@pytest.mark.parametrize("seconds", [0.5, 8])
def test_a_robot_that_stands_determines_nothing(drive, seconds):
    with pytest.raises(bpmf.InputError, match="determine none of the anchors"):
        surveyed(drive(seconds, {"r": lambda time: 0 * time + 3 + 4j}, odometry=False))
