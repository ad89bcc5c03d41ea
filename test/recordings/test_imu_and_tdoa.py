import numpy as np
import pytest
from flights import fly

import bpmf_localization as bpmf
from bpmf_localization.cli.main import main
from bpmf_localization.recordings.plain import write_recording

ANCHORS = "id,x,y\n0,0,0\n1,5,0\n2,0,5\n"
TDOA = "time,id,anchor_a,anchor_b,difference\n0,r,0,1,0.5\n"


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    write_recording(fly(12, pairs="ring"), folder)
    return folder


def test_both_tables_are_written_and_read_back_without_a_ranges_csv(flight, rows):
    written, read = fly(12, pairs="ring"), bpmf.load(flight)
    assert not (flight / "ranges.csv").exists() and not read.warnings
    assert rows(read.imu) == rows(written.imu)
    assert sorted(rows(read.differences)) == sorted(rows(written.differences))


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("ax [g],ay [g],az [g],gx (deg/s),gy (deg/s),gz (deg/s)", {}),
        ("ax,ay,az,gx,gy,gz", {"imu_force_unit": "g", "imu_rate_unit": "deg/s"}),
    ],
)
def test_an_imus_units_come_from_its_header_or_the_options(save, rows, header, options):
    save(TDOA, "run/tdoa.csv")
    folder = save(f"time,id,{header}\n0,r,0,0,1,0,0,180\n", "run/imu.csv").parent
    (row,) = rows(bpmf.load(folder, **options).imu)
    assert row[2:] == pytest.approx([0, 0, 9.81, 0, 0, np.pi])


def test_an_imu_csv_in_another_layout_is_named_and_left_out(save):
    save(TDOA, "run/tdoa.csv")
    recording = bpmf.load(save("time,roll,pitch\n0,1,2\n", "run/imu.csv").parent)
    assert not len(recording.imu.time) and "the IMU was not used" in recording.warnings[0]


def test_a_table_of_the_util_data_set_is_not_taken_for_ranges(save, rows):
    recording = bpmf.load(save("t_tdoa,idA,idB,tdoa_meas\n1.5,0,1,-0.25\n"), save(ANCHORS, "a.csv"))
    assert rows(recording.differences) == [(1.5, "tag", "0", "1", -0.25)]
    assert not len(recording.ranges.time)


def test_the_report_counts_the_differences_and_judges_each_anchor(flight, tmp_path, capsys):
    command = f"localize {flight} --dimensions 3 --output-rate 20 --out {tmp_path}"
    assert main(command.split()) == 0
    printed = capsys.readouterr()
    assert "with an IMU, 7 anchors and 840 differences" in printed.out and not printed.err
    links = np.genfromtxt(tmp_path / "links.csv", delimiter=",", names=True)
    assert links["ranges"].tolist() == [240] * 7 and np.abs(links["median_residual"]).max() < 0.1
    header, *lines = (tmp_path / "estimates.csv").read_text().splitlines()
    assert header.endswith("cov_yz,v_x,v_y,v_z,roll,pitch") and len(lines) == 241


@pytest.mark.parametrize(
    "command",
    ["survey", *(f"localize --estimator {name}" for name in ("bpmf", "sbp", "nbp"))],
)
def test_what_cannot_use_differences_says_so_in_one_line(flight, tmp_path, capsys, command):
    assert main([*command.split(), str(flight), "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "cannot use differences (TDoA)" in line and not (tmp_path / "out").exists()


def test_differences_in_millimetres_are_refused_with_the_cause(save):
    save(ANCHORS, "run/anchors.csv")
    recording = bpmf.load(save(TDOA.replace("0.5", "500"), "run/tdoa.csv").parent)
    with pytest.raises(bpmf.InputError, match="exceeds the distance between its anchors"):
        bpmf.localize(recording)
