from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpmf_localization.evaluation.tum import file_names, write_tum
from bpmf_localization.recordings.recording import Truth


def read(folder, kind):
    return np.loadtxt(folder / "tum" / f"r1.{kind}.tum")


@given(st.sets(st.text("aAß𠮷%2E+-./\\:* \0") | st.sampled_from(["NUL", "𠮷" * 99, "𠮷" * 100])))
def test_file_names_are_harmless_and_distinct(ids):
    names = file_names(ids).values()
    assert len({name.casefold() for name in names}) == len(ids)
    for name in names:
        assert 0 < len(name.encode()) < 240
        assert not set(name) & set('/\\.:*?"<>|\0 ')
        assert name[0] != "-"
        assert name.upper() != "NUL"


def test_z_is_written_only_in_three_dimensions(flight, true_tracks, tmp_path):
    recording, tracks = flight
    write_tum(tracks, recording.truth, tmp_path)
    np.testing.assert_allclose(read(tmp_path, "truth")[:, 3], np.linspace(1, 2, 9))
    np.testing.assert_allclose(read(tmp_path, "estimate")[:, 3], np.linspace(1.1, 2.1, 9))
    write_tum(true_tracks(recording), recording.truth, tmp_path)
    assert not read(tmp_path, "truth")[:, 3].any()
    assert not read(tmp_path, "estimate")[:, 3].any()


def test_the_truth_is_interpolated_at_the_steps_but_not_over_a_gap(flight, table, tmp_path):
    truth = table(Truth, (0.25, "r1", 1, 0, 3), (0.75, "r1", 2, 0, -3), (4, "r1", 9, 0, 0))
    write_tum(flight[1], truth, tmp_path)
    poses = read(tmp_path, "truth")
    assert poses[:, :2].tolist() == [[0.25, 1], [0.5, 1.5], [0.75, 2], [4, 9]]
    assert poses[1, 6:].tolist() == [1, 0]  # half a turn, by the short way


def test_evo_finds_the_error_though_no_step_falls_on_a_true_time(flight, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there when imported
    file_interface = pytest.importorskip("evo.tools.file_interface")
    from evo.core import metrics, sync

    recording, tracks = flight
    truth = replace(recording.truth, x=recording.truth.time, y=0 * recording.truth.y)
    time = tracks.time + 0.2
    position = np.column_stack([time, np.full(len(time), 0.3)])
    tracks = replace(tracks, time=time, position=position, height=1.4 + time / 4)
    write_tum(tracks, truth, tmp_path)
    true, estimated = (
        file_interface.read_tum_trajectory_file(tmp_path / "tum" / f"r2.{kind}.tum")
        for kind in ("truth", "estimate")
    )
    assert true.check()[0]
    assert estimated.check()[0]
    np.testing.assert_allclose(true.get_orientations_euler()[:, 2], 0.5, atol=1e-5)
    ape = metrics.APE(metrics.PoseRelation.translation_part)
    ape.process_data(sync.associate_trajectories(true, estimated))
    np.testing.assert_allclose(ape.error, [0.5] * 8, atol=1e-5)
