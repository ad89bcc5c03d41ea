"""A user's program that uses all of the second release's Python API. It runs in its own folder."""

from pathlib import Path

import bpmf_localization as bpmf

recording = bpmf.load("simulate", "simulate/anchors.csv", tags_file="tags.csv", range_unit="m")
assert recording.warnings == ()
assert (len(recording.anchors), len(recording.ranges.time), len(recording.truth.z)) == (9, 279, 18)

settings = {"rate": 2, "dimensions": 3, "height_range": (0, 5), "range_latency": 0}
for smooth in (False, True):
    run = bpmf.localize(recording, smooth=smooth, progress=False, **settings)
    assert run.parameters.dimensions == 3
    assert sum(run.dropped.values()) < 20
    track = run.tracks.of("r1")
    assert track.time.shape == track.id.shape == track.heading.shape == track.height.shape == (9,)
    assert (track.position.shape, track.covariance.shape) == ((9, 2), (9, 2, 2))

    score = bpmf.evaluate(recording, run, interpolate=smooth)
    median, rmse, p95, coverage95, missing, radius95 = score
    assert median < 0.2 and score.vertical < 0.3 and score.heading < 30
    assert score.misleading == 0 and score.vertical_coverage95 > 0.8

report = bpmf.save(recording, run, "localize", tum=True, bag=True, force=False)
assert report == Path("localize/report.html")
assert Path("localize/bag/bag.mcap").is_file()
assert bpmf.save(recording, run, "drive", force=True).is_file()
