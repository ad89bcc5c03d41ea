"""A user's program that uses all of the first release's Python API. It runs in its own folder."""

from pathlib import Path

import bpmf_localization as bpmf

recording = bpmf.load("simulate", "simulate/anchors.csv", range_unit="m")
assert recording.warnings == ()
x, y, z = recording.anchors["a1"]
ranges, truth = recording.ranges, recording.truth
assert len(ranges.time) == len(ranges.from_id) == len(ranges.to_id) == len(ranges.distance) == 234
assert len(truth.time) == len(truth.id) == len(truth.x) == len(truth.y) == len(truth.yaw) == 51

run = bpmf.localize(recording, progress=False, rate=2, range_sigma=0.1, iterations=3)
assert run.parameters.rate == 2
assert sum(run.dropped.values()) < 20
track = run.tracks.of("r1")
assert track.time.shape == track.id.shape == track.heading.shape == (17,)
assert (track.position.shape, track.covariance.shape) == ((17, 2), (17, 2, 2))

score = bpmf.evaluate(recording, run)
median, rmse, p95, coverage95, missing, radius95 = score
assert isinstance(score, tuple)
assert list(score._asdict()) == ["median", "rmse", "p95", "coverage95", "missing", "radius95"]
assert score.median == median < 0.15

report = bpmf.save(recording, run, "mine", tum=True)
assert report == Path("mine/report.html")
assert report.is_file() and Path("mine/tum/r1.estimate.tum").is_file()
assert abs(bpmf.evaluate(recording, estimates="mine/estimates.csv").median - median) < 1e-4

try:
    bpmf.load("nowhere")
except bpmf.InputError as error:
    assert isinstance(error, ValueError)
else:
    raise AssertionError("a missing input was accepted")
