import csv
import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.errors import InputError
from bpmf_localization.files import text
from bpmf_localization.files.ids import clean_id, id_array
from bpmf_localization.files.layout import MAX_COLUMNS
from bpmf_localization.files.rows import MAX_CELLS
from bpmf_localization.recordings.load import load
from bpmf_localization.recordings.plain import write_recording
from bpmf_localization.recordings.recording import Ranges, Recording

FILES = {
    "anchors.csv": "id,x,y,z\na1,0.0,-1.5,2.0\n",
    "ranges.csv": "time,from,to,range\n100.5,007,a1,nan\n101.0,007,a1,-0.25\n",
    "odometry.csv": "time,id,v,omega\n100.0,007,0.5,-0.1\n",
    "heights.csv": "time,id,z\n100.0,007,0.25\n",
    "truth.csv": "time,id,x,y,yaw\n100.0,007,1.0,2.0,\n101.0,007,1.5,2.0,0.5\n",
}


@pytest.fixture
def folder(save, tmp_path):
    for name, content in FILES.items():
        save(content, f"run/{name}")
    return tmp_path / "run"


def one_range(anchor, robot):
    ranges = Ranges(np.array([0.0]), id_array([robot]), id_array([anchor]), np.array([-0.25]))
    return Recording({anchor: Anchor(-1.0, 2.0)}, ranges)


def test_a_recording_is_written_back_byte_for_byte(folder, tmp_path):
    write_recording(load(folder), tmp_path / "copy")
    assert {path.name: path.read_text() for path in (tmp_path / "copy").iterdir()} == FILES


def test_optional_columns_and_tags_are_written_back_too(save, tmp_path):
    files = {
        "anchors.csv": "id,x,y,z,range_offset,sigma\na1,0.0,-1.5,2.0,-0.2,0.05\n",
        "tags.csv": "id,robot,x,y,z\nt1,007,0.2,-0.1,0.5\n",
        "ranges.csv": "time,from,to,range,variance,stamp\n1.5,t1,a1,2.0,0.01,1.0\n"
        "2.0,t1,a1,2.5,0.0,nan\n",
        "odometry.csv": "time,id,v,omega,v_y,v_z\n1.0,007,0.5,-0.1,0.3,0.1\n",
        "truth.csv": "time,id,x,y,yaw,z\n1.0,007,1.0,2.0,,1.5\n",
    }
    for name, content in files.items():
        save(content, f"run/{name}")
    recording = load(tmp_path / "run")
    assert recording.tags == {"t1": ("007", 0.2, -0.1, 0.5)}
    assert recording.calibration == {"a1": (-0.2, 0.05)}
    assert not recording.warnings
    write_recording(recording, tmp_path / "copy")
    assert {path.name: path.read_text() for path in (tmp_path / "copy").iterdir()} == files


def test_only_a_survey_takes_anchors_with_no_position(folder, save):
    save("id,x,y,z\na1,,,2\n", "run/anchors.csv")
    anchor = load(folder, allow_unplaced=True).anchors["a1"]
    np.testing.assert_array_equal(anchor, [np.nan, np.nan, 2])
    with pytest.raises(InputError, match=r"line 2.*no value"):
        load(folder)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("a1,007,0,0", "id of an anchor"),
        ("t1,007,0,0\nt1,008,0,0", "already in another place"),
        ("t1,007,0,0\n007,008,0,0", "id of another robot"),
        ("t1,007,250,0", "is it in m"),
    ],
)
def test_tags_that_cannot_be_are_refused(folder, save, lines, cause):
    with pytest.raises(InputError, match=cause):
        load(folder, tags_file=save(f"id,robot,x,y\n{lines}\n"))


def test_an_anchors_file_replaces_the_folders_own(folder, save):
    save("broken", "run/anchors.csv")
    assert load(folder, save("id,x,y\na1,5,6\n")).anchors == {"a1": Anchor(5, 6)}


def test_without_anchors_only_a_conversion_goes_on(folder):
    (folder / "anchors.csv").unlink()
    with pytest.raises(InputError, match=r"no anchors.*--anchors-file.*007, a1"):
        load(folder)
    assert load(folder, require_anchors=False).anchors == {}


def test_anchors_that_no_range_names_are_reported(folder, save):
    assert "no range names an anchor" in load(folder, save("id,x,y\nA1,5,6\n")).warnings[0]


def test_a_recording_must_say_who_measured(folder, save):
    save("time,to,range\n0,a1,2\n", "run/ranges.csv")
    with pytest.raises(InputError, match="no column 'from'"):
        load(folder)


def test_the_other_files_take_units_and_other_spellings(folder, save, rows):
    (folder / "odometry.csv").unlink()
    save("t;Robot;Speed (cm/s);yaw_rate_deg_s\n100;7,0;50;180\n", "run/Odometry.CSV")
    recording = load(folder)
    assert rows(recording.odometry) == [(100, "7", 0.5, math.pi)]
    assert {*recording.ranges.from_id, *recording.truth.id, *recording.heights.id} == {"7"}


def test_truth_on_another_clock_or_without_a_position_is_reported(folder, save):
    save("time,id,x,y\n5,007,1,2\n6,007,,\n", "run/truth.csv")
    recording = load(folder)
    assert "same clock" in recording.warnings[0]
    assert recording.dropped == {"truth has no position": 1}


@pytest.mark.parametrize("id", ["=1+1", "+SUM(A1)", "-x", "@cmd", "=a;=b"])
def test_a_spreadsheet_runs_no_id_and_negative_numbers_stay_numbers(tmp_path, id):
    write_recording(one_range("a1", id), tmp_path)
    with (tmp_path / "ranges.csv").open() as file:
        assert list(csv.reader(file))[1] == ["0.0", "'" + id, "a1", "-0.25"]


ids = st.text(st.sampled_from("ab1 =+-@'\",;|#%/\t.:ü锚"), min_size=1, max_size=6)


@given(ids.map(clean_id).filter(bool))
@example("#1")
@example("a # b")
@example("'=a")
@example("time")
@example("id")
@example("0E15")
def test_any_id_survives_writing_and_reading(tmp_path_factory, rows, id):
    folder = tmp_path_factory.mktemp("ids")
    for recording in one_range(id, "robot"), one_range("anchor", id):
        write_recording(recording, folder)
        again = load(folder)
        assert (again.anchors, rows(again.ranges)) == (recording.anchors, rows(recording.ranges))


def test_a_file_past_the_size_limit_is_refused_unread(folder):
    with (folder / "ranges.csv").open("ab") as file:
        file.truncate(text.MAX_TEXT_BYTES + 1)  # sparse
    with pytest.raises(InputError, match="limit of 500 MB"):
        load(folder)


def test_a_table_past_the_cell_limit_is_refused_unparsed(folder, save):
    columns = MAX_COLUMNS
    header = "time,from,to,range" + ",n" * (columns - 4)
    save(header + "\n" + "0,r1,a1,2\n" * (MAX_CELLS // columns), "run/ranges.csv")
    with pytest.raises(InputError, match=r"limit of .* 100,000,000 cells"):
        load(folder)


def test_a_long_file_is_read_whole_and_blames_the_right_line(folder, save):
    lines = "time,from,to,range\n" + "".join(f"{t},r1,a1,2.5\n" for t in range(20_000))
    save(lines, "run/ranges.csv")
    assert load(folder).ranges.time.tolist() == list(range(20_000))
    save(lines + "20000,r1,a1,x\n", "run/ranges.csv")
    with pytest.raises(InputError, match="line 20002:"):
        load(folder)
