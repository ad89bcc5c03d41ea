import dataclasses
import os
import re
import signal
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from visualization_msgs.msg import MarkerArray

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.diagnosis.episodes import REVIEW_PERIOD
from bpmf_localization.evaluation.estimates_file import read_estimates
from bpmf_localization.evaluation.scoring import score
from bpmf_localization.offline.run import localize
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.load import load
from bpmf_localization.recordings.plain import write_recording
from bpmf_localization.recordings.recording import Heights, Ranges
from bpmf_localization.recordings.recording import Odometry as Speeds
from bpmf_localization.report.review import review
from bpmf_localization.ros.conversions import seconds_of
from bpmf_localization.ros.swarm.markers import MARKERS_TOPIC, to_scene
from bpmf_localization.ros.transforms import TFMessage, yaw_of
from bpmf_localization.simulation.settings import WorldSettings
from bpmf_localization.simulation.world import simulate

PARAMETERS = Parameters()


def changed(recording, change):
    """The recording with `change(table)` in place of each table."""
    tables = ("ranges", "odometry", "heights", "truth")
    return dataclasses.replace(recording, **{n: change(getattr(recording, n)) for n in tables})


def until(end):
    return lambda table: type(table)(*(rows[table.time < end] for rows in vars(table).values()))


def freeze_children(pid):
    """For ten steps, were the replay not to wait. Then let them run for a while."""
    with suppress(ProcessLookupError, FileNotFoundError):
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            os.kill(int(child), signal.SIGSTOP)
            time.sleep(0.2)
            os.kill(int(child), signal.SIGCONT)
            time.sleep(0.6)


def replayed(ros, replay, out):
    ros.wait_for(lambda: not replay.running, timeout=300)
    assert replay.wait() == 0, replay.output
    return read_estimates(out / "estimates.csv")


@pytest.mark.long
def test_five_real_robots_do_as_well_over_dds_and_their_tf_adds_up(
    ros, bpmf, shared_data, tmp_path
):
    recording = changed(load(shared_data / "recordings" / "mrclam6"), until(75))
    write_recording(recording, tmp_path / "input")
    poses = ros.collect(PoseWithCovarianceStamped, "/r3/pose")
    odometry = ros.collect(Odometry, "/r3/odom")
    tf = ros.collect(TFMessage, "/tf", 10_000)
    markers = ros.collect(MarkerArray, MARKERS_TOPIC)
    tracks = replayed(ros, bpmf("replay", "input", "--out", "out"), tmp_path / "out")

    offline = localize(recording, PARAMETERS).tracks
    # The cold start varies from run to run, so the nodes may also do much better.
    assert score(recording, tracks).median < 1.2 * score(recording, offline).median
    assert len(to_scene(markers[-1]).errors) == 5

    corrections = [t for message in tf for t in message.transforms if t.child_frame_id == "r3/odom"]
    ahead = seconds_of(corrections[-1].header.stamp) - seconds_of(poses[-1].header.stamp)
    published, driven = (
        {round(seconds_of(m.header.stamp), 3): PlanarPose.of(m.pose.pose) for m in messages}
        for messages in (poses, odometry)
    )
    assert len(corrections) > 50
    for message in corrections[-50:]:  # by then the test had discovered all three topics
        shift, step = message.transform.translation, seconds_of(message.header.stamp) - ahead
        correction = PlanarPose(complex(shift.x, shift.y), yaw_of(message.transform.rotation))
        assert correction.then(driven[round(step, 3)]) == pytest.approx(published[round(step, 3)])


def test_heights_odd_ids_and_epoch_times_survive_and_a_frozen_node_loses_nothing(
    ros, bpmf, tmp_path
):
    flat = simulate(PARAMETERS, WorldSettings(robots=2, radius=30), 12)
    # With no ranges between robots, the order of their beliefs cannot matter: only lost data can.
    to_anchor = np.isin(flat.ranges.to_id, list(flat.anchors))
    *columns, distance, _, _ = (rows[to_anchor] for rows in vars(flat.ranges).values())
    drones = Heights(np.zeros(2), np.array(["r1", "r2"], object), np.full(2, 8.0))
    ranges = Ranges(*columns, np.hypot(distance, 8.0))
    rename = np.vectorize(lambda id: {"r1": "007", "r2": 'дрон "2"'}.get(id, id), otypes=[object])

    def disguise(table):
        ids = {name: rename(rows) for name, rows in vars(table).items() if name.endswith("id")}
        return dataclasses.replace(table, time=table.time + 1.7e9 + 0.03, **ids)

    recording = changed(dataclasses.replace(flat, ranges=ranges, heights=drones), disguise)
    write_recording(recording, tmp_path / "input")
    replay = bpmf("replay", "input", "--out", "out", "--processes", 1, "--speed", 10)
    ros.wait_for(lambda: not replay.running, meanwhile=lambda: freeze_children(replay.popen.pid))
    tracks = replayed(ros, replay, tmp_path / "out")

    offline = localize(load(tmp_path / "input"), PARAMETERS).tracks
    assert tracks.id.tolist() == offline.id.tolist()
    assert tracks.time == pytest.approx(offline.time, abs=1e-6, rel=0)
    assert tracks.position == pytest.approx(offline.position, abs=0.005)
    assert score(recording, tracks).median < 0.3


@pytest.mark.long
def test_nodes_on_a_fast_clock_and_their_report_name_the_faults_that_localize_does(
    ros, bpmf, drive, table, rows, tmp_path
):
    noise = np.random.default_rng(0)
    robots = [
        drive(robot="mirrored", wheels=lambda t, v, omega: (v, -omega)),
        drive(
            robot="frozen",
            radio=lambda t, id, d: 4.321 if id == "c" and t > 12 else d,
            wheels=lambda t, v, omega: (v - 60 * (t == 20), omega),  # and its encoder wraps
        ),
        drive(robot="twins", radio=lambda t, id, d: d + 4 * (id == "b" and noise.random() < 0.5)),
    ]
    recording = dataclasses.replace(
        robots[0],
        ranges=table(Ranges, *(row for robot in robots for row in rows(robot.ranges))),
        odometry=table(Speeds, *(row for robot in robots for row in rows(robot.odometry))),
    )
    write_recording(recording, tmp_path / "input")
    reports = ros.collect(DiagnosticArray, "/diagnostics")
    # At full speed, the replay can end before DDS has matched this listener with every robot.
    replay = bpmf("replay", "input", "--out", "out", "--processes", 1, "--speed", 4)
    replayed(ros, replay, tmp_path / "out")

    offline = review(recording, localize(recording, PARAMETERS)).warnings
    live = re.findall(r"^warning: (.*)", replay.output, re.MULTILINE)
    seconds = re.compile(r"\d+(?= s)")
    assert [seconds.sub("", text) for text in live] == [seconds.sub("", text) for text in offline]
    live_times, times = (list(map(int, seconds.findall(" ".join(w)))) for w in (live, offline))
    assert live_times == pytest.approx(times, abs=REVIEW_PERIOD + 1)

    statuses = [status for report in reports for status in report.status]
    for id, words in {"mirrored": "wrong sign", "frozen": "frozen", "twins": "one id"}.items():
        assert any(words in text for text in live)
        assert {status.hardware_id for status in statuses if words in status.message} == {id}
