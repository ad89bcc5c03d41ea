from dataclasses import replace

import numpy as np

from bpmf_localization.evaluation.estimates_file import read_estimates, write_estimates


def test_estimates_survive_the_file(room, true_tracks, tmp_path):
    recording = room(seconds=1)
    heading = np.array([np.nan, 1, 2, 3, -1, -2])
    tracks = true_tracks(recording, heading=heading, heading_variance=heading**2)
    tracks = replace(tracks, time=tracks.time + 1.7e9, position=tracks.position + 5e6)
    write_estimates(tracks, tmp_path / "estimates.csv")
    header = (tmp_path / "estimates.csv").read_text().partition("\n")[0]
    assert header == "time,id,x,y,var_x,cov_xy,var_y,yaw,var_yaw"
    read = read_estimates(tmp_path / "estimates.csv")
    for name in ("time", "position", "covariance", "heading", "heading_variance"):
        np.testing.assert_allclose(getattr(read, name), getattr(tracks, name), rtol=0, atol=1e-6)
    assert read.height is None


def test_the_height_goes_last_and_comes_back(flight, tmp_path):
    _, tracks = flight
    write_estimates(tracks, tmp_path / "estimates.csv")
    header = (tmp_path / "estimates.csv").read_text().partition("\n")[0]
    assert header == "time,id,x,y,var_x,cov_xy,var_y,yaw,var_yaw,z,var_z,cov_xz,cov_yz"
    read = read_estimates(tmp_path / "estimates.csv")
    for name in ("position", "height", "height_variance", "height_covariance"):
        np.testing.assert_allclose(getattr(read, name), getattr(tracks, name), rtol=0, atol=1e-6)
