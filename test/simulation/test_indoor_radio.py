import numpy as np
import pytest

from bpmf_localization.simulation.arena import Arena, crosses_wall
from bpmf_localization.simulation.indoor_radio import IndoorRadio
from bpmf_localization.simulation.ranging import Radio

ANCHORS = 400


def errors_along(places, walls=()):
    """Range errors, (places, anchors), of one robot to anchors at x > 5; NaN where lost."""
    rng = np.random.default_rng(0)
    anchors = rng.uniform(5, 40, (ANCHORS, 2))
    arena = Arena(40, anchors, anchor_heights=2.5, walls=np.reshape(walls, (-1, 2, 2)))
    radio = IndoorRadio(Radio(radius=100, sigma=0.2), 1 + ANCHORS, rng)
    errors = np.full((len(places), ANCHORS), np.nan)
    for row, place in enumerate(np.array(places, float)):
        measured = radio.measure(arena, place[None], rng, np.array([0.5]))
        slant = np.hypot(np.linalg.norm(anchors - place, axis=1), 2.0)
        errors[row, measured.targets - 1] = measured.ranges - slant[measured.targets - 1]
    return errors


def test_standing_still_averages_out_only_the_noise():
    errors = errors_along([(1, 1)] * 50)
    assert errors.std(axis=0, ddof=1).mean() == pytest.approx(0.05, rel=0.05)
    assert errors.mean(axis=0).std() == pytest.approx(np.hypot(0.07, 0.06), rel=0.15)


def test_travel_averages_out_the_multipath_too_and_leaves_each_radios_offset():
    errors = errors_along([(1, y) for y in np.linspace(0, 40, 80)])
    assert errors.std(axis=0).mean() == pytest.approx(np.hypot(0.05, 0.07), rel=0.15)
    assert errors.mean(axis=0).std() == pytest.approx(0.06, rel=0.2)


def test_a_wall_loses_some_ranges_and_makes_the_rest_too_long():
    clear, blocked = errors_along([(1, 1)] * 10), errors_along([(1, 1)] * 10, [(3, -9), (3, 50)])
    assert np.isfinite(clear).all()
    assert np.isnan(blocked).mean() == pytest.approx(0.35, abs=0.03)
    assert np.nanmin(blocked - clear) == pytest.approx(0.2, abs=0.01)
    assert np.nanmean(blocked - clear) == pytest.approx(0.9, abs=0.05)


def test_crossings_agree_with_solving_for_every_intersection():
    rng = np.random.default_rng(1)
    lines, walls = (
        rng.uniform(0, 100, (count, 1, 2)) + rng.normal(0, size, (count, 2, 2))
        for count, size in ((5000, 6), (20, 4))
    )
    directions = np.broadcast_arrays(np.diff(lines, axis=1), -np.diff(walls, axis=1)[:, 0])
    gaps = walls[:, 0] - lines[:, :1]
    shares = np.linalg.solve(np.stack(directions, axis=-1), gaps[..., None])[..., 0]
    expected = ((shares > 0) & (shares < 1)).all(axis=2).any(axis=1)
    assert 0.05 < expected.mean() < 0.5
    assert crosses_wall(lines, walls).tolist() == expected.tolist()
